#include "runtime/base/fork.h"

#include <pthread.h>
#include <unistd.h>

#include <atomic>
#include <utility>

#include "runtime/base/background.h"
#include "runtime/base/critical_section.h"
#include "runtime/base/locks.h"
#include "runtime/base/per_thread.h"
#include "runtime/os/futex.h"
#include "runtime/os/process_barrier.h"

namespace unitheap {
namespace {

constinit std::atomic<const Fork::InChild*> repairs{nullptr};

}  // namespace

Fork::InChild::InChild(void (*repair)(), void (*prepare)(), void (*in_parent)())
    : repair_(repair),
      prepare_(prepare),
      in_parent_(in_parent),
      next_(repairs) {
  while (!repairs.compare_exchange_weak(next_, this)) {
  }
}

void Fork::RegisterHandlers() {
  pthread_atfork(Prepare, FinishInParent, FinishInChild);
}

void Fork::Prepare() {
  { const CriticalSection registers_this_thread; }
  ThreadRecord::Current()->forking = getpid();
  ++CriticalSection::pending_forks_;
  StopOtherThreads();
  for (const InChild* one = repairs; one != nullptr; one = one->next_) {
    if (one->prepare_ != nullptr) one->prepare_();
  }
}

void Fork::StopOtherThreads() {
  bool alone = true;
  ThreadRecord::ForEachOther([&](ThreadRecord& /*other*/) { alone = false; });
  if (alone) return;
  if (HasProcessBarrier()) ProcessBarrier();
  ThreadRecord::ForEachOther([](const ThreadRecord& other) {
    for (Backoff backoff; other.depth != 0;) backoff.Wait();
  });
  ThreadSlot::CloseFastPaths();
}

void Fork::FinishInParent() {
  ThreadRecord::Current()->forking = 0;
  CriticalSection::fork_is_stalled_ = false;
  --CriticalSection::pending_forks_;
  FutexWakeAll(CriticalSection::pending_forks_);
  for (const InChild* one = repairs; one != nullptr; one = one->next_) {
    if (one->in_parent_ != nullptr) one->in_parent_();
  }
}

void Fork::FinishIfInChild(ThreadRecord& thread) {
  if (thread.forking != 0 && thread.forking != getpid()) FinishInChild();
}

void Fork::FinishInChild() {
  const pid_t parent = std::exchange(ThreadRecord::Current()->forking, 0);
  if (parent == 0) return;
  CriticalSection::fork_is_stalled_ = false;
  CriticalSection::pending_forks_ = 0;
  // A child that only calls exec must stay single-threaded.
  const NoThreadStarts no_thread_starts;
  for (const InChild* one = repairs; one != nullptr; one = one->next_) {
    one->repair_();
  }
  ThreadRecord::RetireLeftBehind(parent);
}

}  // namespace unitheap
