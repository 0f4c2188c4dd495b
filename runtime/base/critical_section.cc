#include "runtime/base/critical_section.h"

#include <chrono>

#include "runtime/base/fork.h"
#include "runtime/os/fork_exclusion.h"
#include "runtime/os/futex.h"

namespace unitheap {
namespace {

// How long a thread stands back for a pending fork.
constexpr std::chrono::milliseconds kPatience{20};

}  // namespace

CriticalSection::Borrowed::Borrowed() {
  ThreadRecord* const known = ThreadRecord::Current();
  Deepen(known != nullptr ? *known : ThreadRecord::Register());
  if (known == nullptr) ThreadRecord::RetireAtExit();
}

void CriticalSection::EnterFirst() {
  ThreadRecord::Register();
  Enter();
  ThreadRecord::RetireAtExit();
}

void CriticalSection::EnterSlowly(ThreadRecord& thread) {
  using Clock = std::chrono::steady_clock;
  const auto try_enter = [&] {
    thread.depth.store(1);
    if (!ForkIsPending()) return true;
    thread.depth.store(0);
    return false;
  };
  if (try_enter()) return;
  Fork::FinishIfInChild(thread);

  const Clock::time_point deadline = Clock::now() + kPatience;
  while (!try_enter()) {
    if (Clock::now() >= deadline) fork_is_stalled_ = true;
    if (fork_is_stalled_ || thread.forking != 0) {
      ExcludeFork();
      thread.depth.store(1);
      thread.excludes_fork = true;
      return;
    }
    if (const uint32_t pending = pending_forks_; pending != 0) {
      FutexWait(pending_forks_, pending, deadline - Clock::now());
    }
  }
}

void CriticalSection::LeaveSlowly(ThreadRecord& thread) {
  thread.excludes_fork = false;
  AllowFork();
}

}  // namespace unitheap
