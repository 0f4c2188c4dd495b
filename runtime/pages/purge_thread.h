// The background thread that gives an idle VM's pages back.

#ifndef UNITHEAP_RUNTIME_PAGES_PURGE_THREAD_H_
#define UNITHEAP_RUNTIME_PAGES_PURGE_THREAD_H_

#include <pthread.h>
#include <semaphore.h>

#include <atomic>
#include <chrono>
#include <functional>

namespace unitheap {

// The thread starts when the heap is first used, in a forked child too, so that
// a child that only calls exec stays single-threaded.
class PurgeThread {
 public:
  PurgeThread();
  ~PurgeThread();

  // Arranges for `tick` to run every `period`.
  void Schedule(std::chrono::nanoseconds period, std::function<void()> tick);

  void EnsureStarted() {
    if (pending_.load(std::memory_order_relaxed)) [[unlikely]] {
      Start();
    }
  }

  // Waits for a tick in progress; none follows.
  void Stop();

  // For a forked child: the parent's thread is gone, and after Rearm the next
  // EnsureStarted starts another.
  void ForgetThread();
  void Rearm() { pending_ = tick_ != nullptr; }

 private:
  void Start();
  void Run();
  // False if it was told to stop.
  bool Sleep(std::chrono::nanoseconds time);

  std::chrono::nanoseconds period_{};
  std::function<void()> tick_;
  std::atomic<bool> pending_{false};
  bool running_ = false;
  pthread_t thread_{};
  // Unlike a condition variable, it has no mutex that a fork could catch held.
  sem_t stop_{};
};

}  // namespace unitheap

#endif  // UNITHEAP_RUNTIME_PAGES_PURGE_THREAD_H_
