#include "runtime/os/virtual_memory.h"

#include <sys/mman.h>
#include <unistd.h>

#include <cerrno>

namespace unitheap {
namespace {

absl::Status Check(int result, const char* call) {
  return result == 0 ? absl::OkStatus() : absl::ErrnoToStatus(errno, call);
}

}  // namespace

VirtualMemory& VirtualMemory::System() {
  static auto* const system = new VirtualMemory;
  return *system;
}

Bytes VirtualMemory::PageSize() const {
  return Bytes(static_cast<size_t>(sysconf(_SC_PAGESIZE)));
}

absl::StatusOr<MemoryRange> VirtualMemory::Map(Bytes size) {
  void* const first = mmap(nullptr, size.value(), PROT_NONE,
                           MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);
  if (first == MAP_FAILED) return absl::ErrnoToStatus(errno, "mmap");
  // After mlockall(MCL_FUTURE) a writable mapping is filled at once, unless it
  // is first told to lock pages as they are touched. Only a locked one refuses
  // this advice.
  const bool locked = madvise(first, 1, MADV_DONTNEED) != 0 && errno == EINVAL;
  if ((locked && mlock2(first, size.value(), MLOCK_ONFAULT) != 0) ||
      mprotect(first, size.value(), PROT_READ | PROT_WRITE) != 0) {
    const int cause = errno;
    munmap(first, size.value());
    return absl::ErrnoToStatus(cause, "making a mapping writable");
  }
  return MemoryRange(static_cast<std::byte*>(first), size.value());
}

absl::Status VirtualMemory::Unmap(MemoryRange range) {
  return Check(munmap(range.data(), range.size()), "munmap");
}

// MADV_FREE would leave the pages resident, and their contents uncertain.
absl::Status VirtualMemory::Discard(MemoryRange range) {
  return Check(madvise(range.data(), range.size(), MADV_DONTNEED),
               "madvise(MADV_DONTNEED)");
}

absl::Status VirtualMemory::SetAccessible(MemoryRange range, bool accessible) {
  const int protection = accessible ? PROT_READ | PROT_WRITE : PROT_NONE;
  return Check(mprotect(range.data(), range.size(), protection), "mprotect");
}

absl::Status VirtualMemory::SetHugePages(MemoryRange range, bool wanted) {
  const int advice = wanted ? MADV_HUGEPAGE : MADV_NOHUGEPAGE;
  return Check(madvise(range.data(), range.size(), advice),
               "madvise for transparent huge pages");
}

}  // namespace unitheap
