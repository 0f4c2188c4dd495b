#include "runtime/os/futex.h"

#include <linux/futex.h>
#include <sys/syscall.h>
#include <unistd.h>

#include <cerrno>
#include <climits>
#include <ctime>

namespace unitheap {
namespace {

void Call(const Futex& word, int operation, uint32_t value,
          const timespec* timeout = nullptr) {
  const int saved = errno;
  syscall(SYS_futex, &word, operation, value, timeout);
  errno = saved;
}

}  // namespace

void FutexWait(const Futex& word, uint32_t expected) {
  Call(word, FUTEX_WAIT_PRIVATE, expected);
}

void FutexWait(const Futex& word, uint32_t expected,
               std::chrono::nanoseconds timeout) {
  if (timeout.count() <= 0) return;
  const timespec relative{.tv_sec = timeout.count() / std::nano::den,
                          .tv_nsec = timeout.count() % std::nano::den};
  Call(word, FUTEX_WAIT_PRIVATE, expected, &relative);
}

void FutexWakeOne(const Futex& word) { Call(word, FUTEX_WAKE_PRIVATE, 1); }
void FutexWakeAll(const Futex& word) {
  Call(word, FUTEX_WAKE_PRIVATE, INT_MAX);
}

void SleepFor(std::chrono::nanoseconds time) {
  using Clock = std::chrono::steady_clock;
  const Futex never_woken{0};
  for (const Clock::time_point end = Clock::now() + time; Clock::now() < end;) {
    FutexWait(never_woken, 0, end - Clock::now());
  }
}

}  // namespace unitheap
