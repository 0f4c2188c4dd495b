// A lock for critical sections of a few dozen nanoseconds.

#ifndef UNITHEAP_RUNTIME_BASE_SPIN_LOCK_H_
#define UNITHEAP_RUNTIME_BASE_SPIN_LOCK_H_

#include <atomic>

namespace unitheap {

// Waits a little longer at each call: spinning, then yielding, then sleeping.
class Backoff {
 public:
  void Wait();

 private:
  int waits_ = 0;
};

// Unlocking is a plain store, which makes it cheaper than std::mutex, and a
// forked child may unlock what its parent locked. Use it with std::lock_guard.
class SpinLock {
 public:
  bool try_lock() { return !held_.exchange(true, std::memory_order_acquire); }
  void lock() {
    if (!try_lock()) LockSlowly();
  }
  void unlock() { held_.store(false, std::memory_order_release); }

 private:
  void LockSlowly();

  std::atomic<bool> held_{false};
};

}  // namespace unitheap

#endif  // UNITHEAP_RUNTIME_BASE_SPIN_LOCK_H_
