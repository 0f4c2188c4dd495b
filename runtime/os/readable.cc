#include "runtime/os/readable.h"

#include <linux/futex.h>
#include <sys/syscall.h>
#include <unistd.h>

#include <cerrno>
#include <cstdint>

namespace unitheap {

// This futex operation reads a word, and with counts of zero does nothing else.
bool IsReadable(std::span<const std::byte> range) {
  const int saved = errno;
  const auto page_bytes = static_cast<uintptr_t>(getpagesize());
  const auto first = reinterpret_cast<uintptr_t>(range.data());
  uint32_t unused = 0;
  bool readable = true;
  for (uintptr_t page = first - first % page_bytes;
       readable && page < first + range.size(); page += page_bytes) {
    readable = syscall(SYS_futex, page, FUTEX_CMP_REQUEUE_PRIVATE, 0, 0L,
                       &unused, 0) >= 0 ||
               errno != EFAULT;
  }
  errno = saved;
  return readable;
}

}  // namespace unitheap
