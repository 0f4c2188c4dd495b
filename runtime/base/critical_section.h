// Marks the stretches of our code that fork() must not copy half done.

#ifndef UNITHEAP_RUNTIME_BASE_CRITICAL_SECTION_H_
#define UNITHEAP_RUNTIME_BASE_CRITICAL_SECTION_H_

#include <atomic>
#include <cstdint>

#include "runtime/base/thread_record.h"
#include "runtime/os/process_barrier.h"

namespace unitheap {

// A thread is in a critical section while it holds or awaits any of our locks.
// Sections nest, and cost a few plain loads and stores. fork.h tells how a fork
// waits for them.
class CriticalSection {
 public:
  CriticalSection() { Enter(); }
  ~CriticalSection() { Leave(); }
  CriticalSection(const CriticalSection&) = delete;
  CriticalSection& operator=(const CriticalSection&) = delete;

  static void Enter() {
    ThreadRecord* const thread = ThreadRecord::Current();
    if (thread == nullptr) [[unlikely]] {
      return EnterFirst();
    }
    if (Deepen(*thread) == 0 && (!HasProcessBarrier() || ForkIsPending()))
        [[unlikely]] {
      EnterSlowly(*thread);
    }
  }

  static void Leave() {
    ThreadRecord& thread = *ThreadRecord::Current();
    const uint32_t depth = thread.depth.load(std::memory_order_relaxed) - 1;
    thread.depth.store(depth, std::memory_order_release);
    if (thread.excludes_fork && depth == 0) [[unlikely]] {
      LeaveSlowly(thread);
    }
  }

  // Whether this thread is in one. A call from the host that finds it so comes
  // from a callback, from a signal handler, or from our own use of malloc.
  static bool Inside() {
    const ThreadRecord* const thread = ThreadRecord::Current();
    return thread != nullptr &&
           thread->depth.load(std::memory_order_relaxed) > thread->shelters;
  }

  static bool ForkIsPending() { return pending_forks_.load() != 0; }

  // For a helper of a thread that waits for it inside a section. It enters
  // though a fork is pending, since that fork is waiting for them both.
  class Borrowed {
   public:
    Borrowed();
    ~Borrowed() { Leave(); }
    Borrowed(const Borrowed&) = delete;
    Borrowed& operator=(const Borrowed&) = delete;
  };

  // For a caller that may hold one of stdio's locks, and so must not wait for
  // the lock that excludes a fork. If it is entered, no section within it does;
  // and Inside() does not count it.
  class Shelter {
   public:
    Shelter();
    ~Shelter();
    Shelter(const Shelter&) = delete;
    Shelter& operator=(const Shelter&) = delete;

    // False if a fork stayed pending for 20 ms.
    bool entered() const { return entered_; }

   private:
    bool entered_ = true;
  };

 private:
  friend class Fork;

  // Gives the depth before.
  static uint32_t Deepen(ThreadRecord& thread) {
    const uint32_t depth = thread.depth.load(std::memory_order_relaxed);
    thread.depth.store(depth + 1, std::memory_order_relaxed);
    std::atomic_signal_fence(std::memory_order_seq_cst);
    return depth;
  }

  static void EnterFirst();
  static void EnterSlowly(ThreadRecord& thread);
  // Enters once no fork is pending. False if it gives up: after 20 ms, or
  // unless it is `patient`, as soon as another thread has.
  static bool AwaitFork(ThreadRecord& thread, bool patient);
  static void EnterExcludingFork(ThreadRecord& thread);
  static void LeaveSlowly(ThreadRecord& thread);

  static constinit inline std::atomic<uint32_t> pending_forks_{0};
  // A fork has been pending for so long that a handler must be waiting.
  static constinit inline std::atomic<bool> fork_is_stalled_{false};
};

}  // namespace unitheap

#endif  // UNITHEAP_RUNTIME_BASE_CRITICAL_SECTION_H_
