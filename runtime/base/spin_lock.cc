#include "runtime/base/spin_lock.h"

#include <chrono>
#include <thread>

namespace unitheap {
namespace {

// A spin lasts a few microseconds. The holder can then go through a run of its
// critical sections, where an eager waiter would drag their cache lines to and
// fro at each one.
constexpr int kPausesPerSpin = 128;
constexpr int kSpins = 32;
constexpr int kYields = 20;
constexpr std::chrono::microseconds kSleep{50};

void Pause() {
#if defined(__x86_64__)
  __builtin_ia32_pause();
#elif defined(__aarch64__)
  asm volatile("yield");
#endif
}

}  // namespace

void Backoff::Wait() {
  if (waits_ >= kSpins + kYields) {
    std::this_thread::sleep_for(kSleep);
  } else if (waits_++ >= kSpins) {
    std::this_thread::yield();
  } else {
    for (int i = 0; i < kPausesPerSpin; ++i) Pause();
  }
}

void SpinLock::LockSlowly() {
  Backoff backoff;
  do {
    backoff.Wait();
  } while (held_.load(std::memory_order_relaxed) || !try_lock());
}

}  // namespace unitheap
