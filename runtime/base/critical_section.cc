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

CriticalSection::Shelter::Shelter() {
  ThreadRecord* const known = ThreadRecord::Current();
  ThreadRecord& thread = known != nullptr ? *known : ThreadRecord::Register();
  if (Deepen(thread) == 0 && (!HasProcessBarrier() || ForkIsPending()) &&
      !AwaitFork(thread, /*patient=*/true)) {
    // The thread that forks is about to take the same lock.
    entered_ = thread.forking != 0;
    if (entered_) EnterExcludingFork(thread);
  }
  if (entered_) ++thread.shelters;
  if (known == nullptr && entered_) ThreadRecord::RetireAtExit();
}

CriticalSection::Shelter::~Shelter() {
  if (!entered_) return;
  --ThreadRecord::Current()->shelters;
  Leave();
}

void CriticalSection::EnterSlowly(ThreadRecord& thread) {
  if (!AwaitFork(thread, /*patient=*/false)) EnterExcludingFork(thread);
}

bool CriticalSection::AwaitFork(ThreadRecord& thread, bool patient) {
  using Clock = std::chrono::steady_clock;
  const auto try_enter = [&] {
    thread.depth.store(1);
    if (!ForkIsPending()) return true;
    thread.depth.store(0);
    return false;
  };
  if (try_enter()) return true;
  Fork::FinishIfInChild(thread);

  const Clock::time_point deadline = Clock::now() + kPatience;
  while (!try_enter()) {
    const bool late = Clock::now() >= deadline;
    if (late) fork_is_stalled_ = true;
    if (late || (fork_is_stalled_ && !patient) || thread.forking != 0)
      return false;
    if (const uint32_t pending = pending_forks_; pending != 0) {
      FutexWait(pending_forks_, pending, deadline - Clock::now());
    }
  }
  return true;
}

void CriticalSection::EnterExcludingFork(ThreadRecord& thread) {
  ExcludeFork();
  thread.depth.store(1);
  thread.excludes_fork = true;
}

void CriticalSection::LeaveSlowly(ThreadRecord& thread) {
  thread.excludes_fork = false;
  AllowFork();
}

}  // namespace unitheap
