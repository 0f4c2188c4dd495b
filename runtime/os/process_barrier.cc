#include "runtime/os/process_barrier.h"

#include <linux/membarrier.h>
#include <sys/syscall.h>
#include <unistd.h>

#include <cerrno>
#include <chrono>

#include "runtime/os/futex.h"

namespace unitheap {
namespace {

bool Membarrier(int command) {
  const int saved = errno;
  const bool done = syscall(SYS_membarrier, command, 0, 0) == 0;
  errno = saved;
  return done;
}

// Registering takes microseconds while the process has one thread and many
// milliseconds afterwards, so it is done at load time. A child inherits it.
[[gnu::constructor(101)]] void Register() {
  internal::has_process_barrier =
      Membarrier(MEMBARRIER_CMD_REGISTER_PRIVATE_EXPEDITED);
}

}  // namespace

void ProcessBarrier() {
  if (Membarrier(MEMBARRIER_CMD_PRIVATE_EXPEDITED)) return;
  // A sandbox was entered since load time. Callers stop relying on the barrier
  // from here on; this once, wait far longer than any store stays buffered.
  internal::has_process_barrier = false;
  SleepFor(std::chrono::milliseconds(10));
}

}  // namespace unitheap
