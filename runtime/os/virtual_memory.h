// The only code that calls mmap, munmap, madvise or mprotect.

#ifndef UNITHEAP_RUNTIME_OS_VIRTUAL_MEMORY_H_
#define UNITHEAP_RUNTIME_OS_VIRTUAL_MEMORY_H_

#include <cstddef>
#include <span>

#include "absl/status/status.h"
#include "absl/status/statusor.h"
#include "freelist/quantity.h"

namespace unitheap {

using MemoryRange = std::span<std::byte>;

// The calls are virtual so that tests can count them and make them fail. Ranges
// must be aligned to PageSize().
class VirtualMemory {
 public:
  static VirtualMemory& System();

  virtual ~VirtualMemory() = default;

  // The OS's page, which may be larger than ours.
  virtual Bytes PageSize() const;

  // Maps zeroed, writable address space that takes no memory until touched.
  virtual absl::StatusOr<MemoryRange> Map(Bytes size);
  virtual absl::Status Unmap(MemoryRange range);

  // Frees the physical memory at once; the range then reads as zero. The kernel
  // refuses locked memory, and may by then have discarded a part of the range.
  virtual absl::Status Discard(MemoryRange range);

  // Fails when the process would exceed vm.max_map_count.
  virtual absl::Status SetAccessible(MemoryRange range, bool accessible);

  // Fails on a kernel that was built without transparent huge pages.
  virtual absl::Status SetHugePages(MemoryRange range, bool wanted);
};

}  // namespace unitheap

#endif  // UNITHEAP_RUNTIME_OS_VIRTUAL_MEMORY_H_
