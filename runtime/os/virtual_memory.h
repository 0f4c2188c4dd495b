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

// Any of the first three bits together is a value too.
enum class Access : uint8_t {
  kNone = 0,
  kRead = 1,
  kWrite = 2,
  kExecute = 4,
  kReadWrite = kRead | kWrite,
  kReadExecute = kRead | kExecute,
};

constexpr bool Allows(Access access, Access use) {
  return (static_cast<int>(access) & static_cast<int>(use)) != 0;
}

// The part of a file that is mapped, and whether writes go to the file.
struct FilePart {
  int fd;
  uint64_t offset;
  bool shared;
};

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

  // Puts reserved space in the place of whatever is mapped in a range of ours.
  virtual absl::Status Replace(MemoryRange range);

  // Makes a range writable, or for code executable. Reserved space so becomes
  // zeroed memory, resident once it is touched.
  virtual absl::Status Commit(MemoryRange range);
  virtual bool IsShared() const { return false; }

  // InvalidArgument if the file ends before the range's last page.
  virtual absl::Status MapFile(MemoryRange range, Access access, FilePart file);

  // Frees the physical memory at once; the range then reads as zero. The kernel
  // refuses locked memory, and may by then have discarded a part of the range.
  virtual absl::Status Discard(MemoryRange range);

  // Fails when the process would exceed vm.max_map_count.
  virtual absl::Status SetAccess(MemoryRange range, Access access);

  // Whether that limit, and not a lack of memory, is why calls fail.
  bool IsOutOfMappings() const;

  // Makes a range fault without a mapping of its own, and frees its memory.
  // False before Linux 6.13, and for locked memory.
  virtual bool InstallGuards(MemoryRange range);
  void RemoveGuards(MemoryRange range);

  // Whether a file or shared memory was mapped in a range, or a part of it was
  // unmapped. It splits the huge pages at the range's ends.
  virtual bool HasForeignMapping(MemoryRange range);
  bool IsLocked(MemoryRange range) const;
  // Pages are locked as they are touched.
  void SetLocked(MemoryRange range, bool locked);
  // Undoes guards, and the advice about forks and reading ahead.
  void ForgetAdvice(MemoryRange range);

  // Fails on a kernel that was built without transparent huge pages.
  virtual absl::Status SetHugePages(MemoryRange range, bool wanted);

  // Whether advice can bring huge pages of that size.
  virtual bool HasHugePages(Bytes size) const;
  // Copies a range that wants huge pages into them, if the kernel can (6.1).
  virtual void Collapse(MemoryRange range);
  // How much of a range has been written to, if the kernel says.
  virtual std::optional<Bytes> WrittenIn(MemoryRange range) const;
};

}  // namespace unitheap

#endif  // UNITHEAP_RUNTIME_OS_VIRTUAL_MEMORY_H_
