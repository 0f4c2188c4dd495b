// A lock that costs its owner thread two plain stores and a load.

#ifndef UNITHEAP_RUNTIME_BASE_BIASED_LOCK_H_
#define UNITHEAP_RUNTIME_BASE_BIASED_LOCK_H_

#include <atomic>

#include "runtime/base/locks.h"
#include "runtime/os/process_barrier.h"

namespace unitheap {

// Guards per-thread state that other threads need now and then: to flush it, to
// read exact stats, or to fork. The owner announces itself with a store and
// then looks for a visitor. A visitor does the same, and pays for the memory
// barrier that both need with a system call of a few microseconds.
class ABSL_LOCKABLE BiasedLock {
 public:
  // The owner's fast path, which must take no other lock before it leaves. If
  // this fails, fall back to OwnerGuard.
  bool TryEnter() ABSL_EXCLUSIVE_TRYLOCK_FUNCTION(true) {
    owner_inside_.store(true, std::memory_order_relaxed);
    std::atomic_signal_fence(std::memory_order_seq_cst);
    if (!revoked_.load(std::memory_order_acquire)) [[likely]] {
      return true;
    }
    owner_inside_.store(false, std::memory_order_release);
    return false;
  }
  void Leave() ABSL_UNLOCK_FUNCTION() {
    owner_inside_.store(false, std::memory_order_release);
  }

  // Holds the lock for the owner, waiting for a visitor if there is one.
  class ABSL_SCOPED_LOCKABLE OwnerGuard {
   public:
    explicit OwnerGuard(BiasedLock& lock)
        ABSL_EXCLUSIVE_LOCK_FUNCTION(lock) ABSL_NO_THREAD_SAFETY_ANALYSIS
        : lock_(lock),
          entered_(lock.TryEnter()) {
      if (!entered_) lock_.visitor_.lock();
    }
    ~OwnerGuard() ABSL_UNLOCK_FUNCTION() ABSL_NO_THREAD_SAFETY_ANALYSIS {
      entered_ ? lock_.Leave() : lock_.unlock();
    }
    OwnerGuard(const OwnerGuard&) = delete;
    OwnerGuard& operator=(const OwnerGuard&) = delete;

   private:
    const CriticalSection section_;
    BiasedLock& lock_;
    const bool entered_;
  };

  // For any other thread.
  void lock() ABSL_EXCLUSIVE_LOCK_FUNCTION() {
    if (Revoke()) ProcessBarrier();
    AwaitOwner();
  }
  void unlock() ABSL_UNLOCK_FUNCTION() ABSL_NO_THREAD_SAFETY_ANALYSIS {
    revoked_.store(MustStayRevoked(), std::memory_order_release);
    visitor_.unlock();
  }

  // lock() in its steps, so that many locks can share one barrier. Revoke tells
  // whether a ProcessBarrier() must come before AwaitOwner.
  [[nodiscard]] bool Revoke()
      ABSL_EXCLUSIVE_LOCK_FUNCTION() ABSL_NO_THREAD_SAFETY_ANALYSIS {
    visitor_.lock();
    return !revoked_.exchange(true);
  }
  void AwaitOwner() const {
    for (Backoff backoff; OwnerIsInside();) backoff.Wait();
  }

  bool OwnerIsInside() const {
    return owner_inside_.load(std::memory_order_acquire);
  }
  // For an owner that has vanished, perhaps in a TryEnter that was to fail.
  void ForgetOwner() { owner_inside_.exchange(false); }

  // For where the analysis cannot follow how the lock was taken.
  void AssertHeld() const ABSL_ASSERT_EXCLUSIVE_LOCK() {
    UNITHEAP_ASSERT(OwnerIsInside() || visitor_.IsHeld());
  }

 private:
  // While it is revoked, the owner too takes `visitor_`.
  static bool MustStayRevoked() {
    return !HasProcessBarrier() || CriticalSection::ForkIsPending();
  }

  std::atomic<bool> owner_inside_{false};
  std::atomic<bool> revoked_{MustStayRevoked()};
  SpinLock visitor_;
};

}  // namespace unitheap

#endif  // UNITHEAP_RUNTIME_BASE_BIASED_LOCK_H_
