// A memory barrier on every thread of the process, paid for by the caller.

#ifndef UNITHEAP_RUNTIME_OS_PROCESS_BARRIER_H_
#define UNITHEAP_RUNTIME_OS_PROCESS_BARRIER_H_

#include <atomic>

namespace unitheap {

namespace internal {
inline constinit std::atomic<bool> has_process_barrier{false};
}  // namespace internal

// False on kernels before 4.14, and where a sandbox forbids membarrier(2).
inline bool HasProcessBarrier() {
  return internal::has_process_barrier.load(std::memory_order_relaxed);
}

// Returns once every other thread has passed a full memory barrier.
void ProcessBarrier();

}  // namespace unitheap

#endif  // UNITHEAP_RUNTIME_OS_PROCESS_BARRIER_H_
