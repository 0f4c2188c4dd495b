// The runtime's locks. Holding one is a critical section, so a forked child
// finds them all free; waiting for one is not a cancellation point; and Clang's
// thread-safety analysis knows them.

#ifndef UNITHEAP_RUNTIME_BASE_LOCKS_H_
#define UNITHEAP_RUNTIME_BASE_LOCKS_H_

#include <atomic>
#include <chrono>
#include <cstdint>
#include <shared_mutex>

#include "absl/base/thread_annotations.h"
#include "freelist/check.h"
#include "runtime/base/critical_section.h"
#include "runtime/os/futex.h"

namespace unitheap {

// Waits a little longer at each call: spinning, then yielding, then sleeping.
class Backoff {
 public:
  void Wait();

 private:
  int waits_ = 0;
};

// For critical sections of a few dozen nanoseconds. Unlocking is a plain store.
class ABSL_LOCKABLE SpinLock {
 public:
  bool try_lock() ABSL_EXCLUSIVE_TRYLOCK_FUNCTION(true) {
    CriticalSection::Enter();
    if (TryHold()) return true;
    CriticalSection::Leave();
    return false;
  }
  void lock() ABSL_EXCLUSIVE_LOCK_FUNCTION() {
    CriticalSection::Enter();
    if (!TryHold()) HoldSlowly();
  }
  void unlock() ABSL_UNLOCK_FUNCTION() {
    held_.store(false, std::memory_order_release);
    CriticalSection::Leave();
  }

  // For assertions. It cannot tell this lock's holder from another's.
  bool IsHeld() const {
    return held_.load(std::memory_order_relaxed) && CriticalSection::Inside();
  }
  // For where the analysis cannot follow which lock was taken.
  void AssertHeld() const ABSL_ASSERT_EXCLUSIVE_LOCK() {
    UNITHEAP_ASSERT(IsHeld());
  }

 private:
  bool TryHold() { return !held_.exchange(true, std::memory_order_acquire); }
  void HoldSlowly();

  std::atomic<bool> held_{false};
};

// For longer ones: a waiter sleeps.
class ABSL_LOCKABLE Mutex {
 public:
  void lock() ABSL_EXCLUSIVE_LOCK_FUNCTION() {
    CriticalSection::Enter();
    uint32_t free = kFree;
    if (!state_.compare_exchange_strong(free, kHeld)) HoldSlowly();
  }
  void unlock() ABSL_UNLOCK_FUNCTION() {
    if (state_.exchange(kFree) == kAwaited) FutexWakeOne(state_);
    CriticalSection::Leave();
  }

  void AssertHeld() const ABSL_ASSERT_EXCLUSIVE_LOCK() {
    UNITHEAP_ASSERT(state_.load() != kFree);
  }

 private:
  enum : uint32_t { kFree, kHeld, kAwaited };

  void HoldSlowly();

  Futex state_{kFree};
};

// Readers go first, so a thread may take it shared more than once.
class ABSL_LOCKABLE SharedMutex {
 public:
  void lock() ABSL_EXCLUSIVE_LOCK_FUNCTION() {
    CriticalSection::Enter();
    mutex_.lock();
  }
  void unlock() ABSL_UNLOCK_FUNCTION() {
    mutex_.unlock();
    CriticalSection::Leave();
  }
  void lock_shared() ABSL_SHARED_LOCK_FUNCTION() {
    CriticalSection::Enter();
    mutex_.lock_shared();
  }
  void unlock_shared() ABSL_UNLOCK_FUNCTION() {
    mutex_.unlock_shared();
    CriticalSection::Leave();
  }

 private:
  std::shared_mutex mutex_;
};

// A condition variable. It keeps no list of waiters, so it needs no repair in a
// forked child. A wait may end early, so call it in a loop.
class Condition {
 public:
  void Wait(Mutex& mutex) ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex);
  void WaitFor(Mutex& mutex, std::chrono::nanoseconds timeout)
      ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex);
  // Hold the waiters' mutex.
  void NotifyAll();

 private:
  Futex notices_{0};
  bool awaited_ = false;
};

// The analysis does not know the standard library's guards.
template <typename Lock>
class ABSL_SCOPED_LOCKABLE LockGuard {
 public:
  explicit LockGuard(Lock& lock) ABSL_EXCLUSIVE_LOCK_FUNCTION(lock)
      : lock_(lock) {
    lock.lock();
  }
  ~LockGuard() ABSL_UNLOCK_FUNCTION() { lock_.unlock(); }
  LockGuard(const LockGuard&) = delete;
  LockGuard& operator=(const LockGuard&) = delete;

 private:
  Lock& lock_;
};

class ABSL_SCOPED_LOCKABLE SharedLockGuard {
 public:
  explicit SharedLockGuard(SharedMutex& mutex) ABSL_SHARED_LOCK_FUNCTION(mutex)
      : mutex_(mutex) {
    mutex.lock_shared();
  }
  ~SharedLockGuard() ABSL_UNLOCK_FUNCTION() { mutex_.unlock_shared(); }
  SharedLockGuard(const SharedLockGuard&) = delete;
  SharedLockGuard& operator=(const SharedLockGuard&) = delete;

 private:
  SharedMutex& mutex_;
};

}  // namespace unitheap

#endif  // UNITHEAP_RUNTIME_BASE_LOCKS_H_
