// Sleeping and waking. Unlike the C library's waits, these are not cancellation
// points and leave errno alone, so an allocator may use them anywhere.

#ifndef UNITHEAP_RUNTIME_OS_FUTEX_H_
#define UNITHEAP_RUNTIME_OS_FUTEX_H_

#include <atomic>
#include <chrono>
#include <cstdint>

namespace unitheap {

using Futex = std::atomic<uint32_t>;

// Sleeps while `word` holds `expected`, until a wake. It may return early.
void FutexWait(const Futex& word, uint32_t expected);
void FutexWait(const Futex& word, uint32_t expected,
               std::chrono::nanoseconds timeout);

void FutexWakeOne(const Futex& word);
void FutexWakeAll(const Futex& word);

void SleepFor(std::chrono::nanoseconds time);

}  // namespace unitheap

#endif  // UNITHEAP_RUNTIME_OS_FUTEX_H_
