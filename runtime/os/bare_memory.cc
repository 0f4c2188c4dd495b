#include "runtime/os/bare_memory.h"

#include <sys/mman.h>
#include <unistd.h>

#include <cerrno>
#include <cstdint>

#include "runtime/os/leak_checker.h"

namespace unitheap {

void* MapBareMemory(Bytes size) {
  const int saved = errno;
  void* const first = mmap(nullptr, size.value(), PROT_READ | PROT_WRITE,
                           MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
  errno = saved;
  if (first == MAP_FAILED) return nullptr;
  AddLeakCheckerRoots(first, size.value());
  return first;
}

void PurgeBareMemory(void* first, Bytes size) {
  const auto mask = static_cast<uintptr_t>(getpagesize()) - 1;
  const auto start = reinterpret_cast<uintptr_t>(first);
  const uintptr_t low = (start + mask) & ~mask;
  const uintptr_t high = (start + size.value()) & ~mask;
  if (low >= high) return;
  const int saved = errno;
  madvise(reinterpret_cast<void*>(low), high - low, MADV_DONTNEED);
  errno = saved;
}

}  // namespace unitheap
