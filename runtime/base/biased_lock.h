// A lock that costs its owner thread two plain stores and a load.

#ifndef UNITHEAP_RUNTIME_BASE_BIASED_LOCK_H_
#define UNITHEAP_RUNTIME_BASE_BIASED_LOCK_H_

#include <atomic>

#include "runtime/base/spin_lock.h"
#include "runtime/os/process_barrier.h"

namespace unitheap {

// Guards per-thread state that other threads need now and then: to flush it, to
// read exact stats, or to fork. The owner announces itself with a store and
// then looks for a visitor. A visitor does the same, and pays for the memory
// barrier that both need with a system call of a few microseconds.
class BiasedLock {
 public:
  // The owner's fast path. If this fails, fall back to OwnerGuard.
  bool TryEnter() {
    owner_inside_.store(true, std::memory_order_relaxed);
    std::atomic_signal_fence(std::memory_order_seq_cst);
    if (!revoked_.load(std::memory_order_acquire)) [[likely]] {
      return true;
    }
    Leave();
    return false;
  }
  void Leave() { owner_inside_.store(false, std::memory_order_release); }

  // Holds the lock for the owner, waiting for a visitor if there is one.
  class OwnerGuard {
   public:
    explicit OwnerGuard(BiasedLock& lock)
        : lock_(lock), entered_(lock.TryEnter()) {
      if (!entered_) lock_.visitor_.lock();
    }
    ~OwnerGuard() { entered_ ? lock_.Leave() : lock_.visitor_.unlock(); }
    OwnerGuard(const OwnerGuard&) = delete;
    OwnerGuard& operator=(const OwnerGuard&) = delete;

   private:
    BiasedLock& lock_;
    const bool entered_;
  };

  // For any other thread.
  void lock() {
    if (Revoke()) ProcessBarrier();
    AwaitOwner();
  }
  void unlock() {
    revoked_.store(!HasProcessBarrier(), std::memory_order_release);
    visitor_.unlock();
  }

  // lock() in its steps, so that many locks can share one barrier. Revoke tells
  // whether a ProcessBarrier() must come before AwaitOwner.
  [[nodiscard]] bool Revoke() {
    visitor_.lock();
    return !revoked_.exchange(true);
  }
  void AwaitOwner() const {
    for (Backoff backoff; owner_inside_.load(std::memory_order_acquire);) {
      backoff.Wait();
    }
  }

  // For a forked child that holds the lock: the owner may have vanished in the
  // middle of a TryEnter that was about to fail.
  void ForgetOwner() { Leave(); }

 private:
  std::atomic<bool> owner_inside_{false};
  // Without a process barrier, the owner always takes `visitor_`.
  std::atomic<bool> revoked_{!HasProcessBarrier()};
  SpinLock visitor_;
};

}  // namespace unitheap

#endif  // UNITHEAP_RUNTIME_BASE_BIASED_LOCK_H_
