// The one background thread of the process. It exists only while a chore is
// pending, so an idle host is left with no thread of ours.

#ifndef UNITHEAP_RUNTIME_BASE_BACKGROUND_H_
#define UNITHEAP_RUNTIME_BASE_BACKGROUND_H_

#include <atomic>
#include <chrono>
#include <functional>

#include "runtime/base/thread_record.h"

namespace unitheap {

// Work that runs a period after it is requested.
class Chore {
 public:
  // `work` tells whether it should run again without a further request.
  Chore(std::chrono::nanoseconds period, std::function<bool()> work);
  // Waits for a run in progress. Hold no lock.
  ~Chore();
  Chore(const Chore&) = delete;
  Chore& operator=(const Chore&) = delete;

  // One load if it is requested already. Other locks may be held.
  void Request() {
    if (!requested_.load(std::memory_order_relaxed)) [[unlikely]] {
      RequestSlowly();
    }
  }

 private:
  using Clock = std::chrono::steady_clock;
  class Queue;

  void RequestSlowly();

  const std::chrono::nanoseconds period_;
  const std::function<bool()> work_;
  // Set only while it is queued and a thread is there to run it.
  std::atomic<bool> requested_{false};

  // The queue's lock guards these.
  bool queued_ = false;
  Clock::time_point due_;
  Chore* earlier_ = nullptr;
  Chore* later_ = nullptr;
};

// While one exists, this thread's requests start no thread, but wait for a
// later request that may. It is for where pthread_create is unsafe or
// unwelcome.
class NoThreadStarts {
 public:
  NoThreadStarts() { ++count_; }
  ~NoThreadStarts() { --count_; }
  NoThreadStarts(const NoThreadStarts&) = delete;
  NoThreadStarts& operator=(const NoThreadStarts&) = delete;

  static bool InForce() { return count_ != 0; }

 private:
  UNITHEAP_THREAD_LOCAL static inline int count_ = 0;
};

}  // namespace unitheap

#endif  // UNITHEAP_RUNTIME_BASE_BACKGROUND_H_
