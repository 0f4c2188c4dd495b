// Address space that is unmapped when its owner is destroyed.

#ifndef UNITHEAP_RUNTIME_OS_MAPPING_H_
#define UNITHEAP_RUNTIME_OS_MAPPING_H_

#include <cstddef>
#include <memory>

#include "absl/status/status.h"
#include "absl/status/statusor.h"
#include "freelist/quantity.h"
#include "runtime/os/virtual_memory.h"

namespace unitheap {

class Mapping {
 public:
  Mapping() = default;

  // Space that is yet to be committed. `alignment` is a power of two, and
  // `size` a multiple of it.
  static absl::StatusOr<Mapping> Reserve(VirtualMemory& os, Bytes size,
                                         Bytes alignment);

  // The same just at `first`, or else it fails with AlreadyExists.
  static absl::StatusOr<Mapping> ReserveAt(VirtualMemory& os, Bytes size,
                                           std::byte* first);

  // For a range that is mapped, and that someone else will unmap.
  static Mapping Borrow(VirtualMemory& os, MemoryRange range);

  // As Reserve, for a process that cannot spare the address space. It picks a
  // stretch far from other mappings, and maps no more of it than Extend asks.
  static absl::StatusOr<Mapping> Earmark(VirtualMemory& os, Bytes size,
                                         Bytes alignment);

  // For a part of another earmark's spare addresses. None of it is mapped yet.
  static Mapping EarmarkAt(VirtualMemory& os, MemoryRange range);

  // These are for a sparsely used table, and round up to the OS's page. They
  // avoid huge pages, which would turn one touched word into 2 MiB. The second
  // also commits all of it.
  static absl::StatusOr<Mapping> ReserveTable(VirtualMemory& os, Bytes size);
  static absl::StatusOr<Mapping> ForTable(VirtualMemory& os, Bytes size);

  MemoryRange range() const { return range_; }
  // The start of the range, as far as it is mapped.
  MemoryRange mapped() const;

  // Unmapped addresses after an earmark, for its tables: an eighth as many.
  MemoryRange spare() const { return spare_; }

  // Maps an earmarked range's first `size` bytes, unless they are already. It
  // fails if the host has mapped something in the way.
  absl::Status Extend(Bytes size);

  // The memory as an array of a type for which all zero bytes is a value.
  template <typename T>
  T* as() const {
    return reinterpret_cast<T*>(range_.data());
  }

 private:
  struct Unmapper {
    void operator()(std::byte* first) const;
    VirtualMemory* os;
    size_t size;
  };

  using Owner = std::unique_ptr<std::byte, Unmapper>;

  Mapping(VirtualMemory& os, MemoryRange whole, MemoryRange range)
      : whole_(whole.data(), Unmapper{&os, whole.size()}), range_(range) {}

  Owner whole_{nullptr, Unmapper{nullptr, 0}};
  // A page that keeps other copies of this code out of an earmark's stretch.
  Owner claim_{nullptr, Unmapper{nullptr, 0}};
  MemoryRange range_;
  MemoryRange spare_;
};

}  // namespace unitheap

#endif  // UNITHEAP_RUNTIME_OS_MAPPING_H_
