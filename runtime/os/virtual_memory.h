// The calls that map, protect and advise a heap's memory.

#ifndef UNITHEAP_RUNTIME_OS_VIRTUAL_MEMORY_H_
#define UNITHEAP_RUNTIME_OS_VIRTUAL_MEMORY_H_

#include <cstddef>
#include <cstdint>
#include <optional>
#include <span>

#include "absl/status/status.h"
#include "absl/status/statusor.h"
#include "freelist/quantity.h"

namespace unitheap {

using MemoryRange = std::span<std::byte>;

enum class Access : uint8_t { kNone, kRead, kWrite };

// The calls are virtual so that tests can count them and make them fail. Ranges
// must be aligned to PageSize().
class VirtualMemory {
 public:
  static VirtualMemory& System();

  virtual ~VirtualMemory() = default;

  // The OS's page, which may be larger than ours.
  virtual Bytes PageSize() const;

  // What `ulimit -v` lets the process add to its mappings, if it is set.
  virtual std::optional<Bytes> AddressRoom() const;

  // Maps address space that cannot be touched, and so counts neither in a core
  // file, nor under mlockall, nor against strict overcommit. With `at`, it lies
  // just there or the call fails.
  virtual absl::StatusOr<MemoryRange> Reserve(Bytes size, std::byte* at);
  virtual absl::Status Unmap(MemoryRange range);

  // Makes reserved space zeroed, writable memory, resident once it is touched.
  virtual absl::Status Commit(MemoryRange range);

  // Frees the physical memory at once; the range then reads as zero. The kernel
  // refuses locked memory, and may by then have discarded a part of the range.
  virtual absl::Status Discard(MemoryRange range);

  // Fails when the process would exceed vm.max_map_count.
  virtual absl::Status SetAccess(MemoryRange range, Access access);

  // Fails on a kernel that was built without transparent huge pages.
  virtual absl::Status SetHugePages(MemoryRange range, bool wanted);

  // Whether advice can bring huge pages of that size.
  virtual bool HasHugePages(Bytes size) const;
  // Copies a range that wants huge pages into them, if the kernel can (6.1).
  virtual void Collapse(MemoryRange range);
  // How much of a range has been written to; zero if the kernel does not say.
  virtual Bytes WrittenIn(MemoryRange range) const;
};

}  // namespace unitheap

#endif  // UNITHEAP_RUNTIME_OS_VIRTUAL_MEMORY_H_
