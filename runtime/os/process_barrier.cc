#include "runtime/os/process_barrier.h"

#include <linux/membarrier.h>
#include <sys/syscall.h>
#include <unistd.h>

#include <atomic>
#include <chrono>
#include <thread>

namespace unitheap {
namespace {

bool Membarrier(int command) {
  return syscall(SYS_membarrier, command, 0, 0) == 0;
}

// Registering takes microseconds while the process has one thread and many
// milliseconds afterwards, so it is done at load time. A child inherits it.
std::atomic<bool> available{
    Membarrier(MEMBARRIER_CMD_REGISTER_PRIVATE_EXPEDITED)};

}  // namespace

bool HasProcessBarrier() { return available.load(std::memory_order_relaxed); }

void ProcessBarrier() {
  if (Membarrier(MEMBARRIER_CMD_PRIVATE_EXPEDITED)) return;
  // A sandbox was entered since load time. Callers stop relying on the barrier
  // from here on; this once, wait far longer than any store stays buffered.
  available.store(false);
  std::this_thread::sleep_for(std::chrono::milliseconds(10));
}

}  // namespace unitheap
