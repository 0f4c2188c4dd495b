#include "runtime/base/locks.h"

#include <thread>
#include <utility>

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
    SleepFor(kSleep);
  } else if (waits_++ >= kSpins) {
    std::this_thread::yield();
  } else {
    for (int i = 0; i < kPausesPerSpin; ++i) Pause();
  }
}

void SpinLock::HoldSlowly() {
  Backoff backoff;
  do {
    backoff.Wait();
  } while (held_.load(std::memory_order_relaxed) || !TryHold());
}

void Mutex::HoldSlowly() {
  while (state_.exchange(kAwaited) != kFree) FutexWait(state_, kAwaited);
}

void Condition::Wait(Mutex& mutex) {
  WaitFor(mutex, std::chrono::nanoseconds::max());
}

void Condition::WaitFor(Mutex& mutex, std::chrono::nanoseconds timeout) {
  const uint32_t seen = notices_;
  awaited_ = true;
  mutex.unlock();
  FutexWait(notices_, seen, timeout);
  mutex.lock();
}

void Condition::NotifyAll() {
  if (!std::exchange(awaited_, false)) return;
  ++notices_;
  FutexWakeAll(notices_);
}

}  // namespace unitheap
