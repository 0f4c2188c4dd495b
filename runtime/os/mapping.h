// Address space that is unmapped when its owner is destroyed.

#ifndef UNITHEAP_RUNTIME_OS_MAPPING_H_
#define UNITHEAP_RUNTIME_OS_MAPPING_H_

#include <cstddef>
#include <memory>

#include "absl/status/statusor.h"
#include "freelist/quantity.h"
#include "runtime/os/virtual_memory.h"

namespace unitheap {

// Zeroed memory that costs nothing until it is touched.
class Mapping {
 public:
  Mapping() = default;

  // `alignment` is a power of two, and `size` a multiple of it.
  static absl::StatusOr<Mapping> Aligned(VirtualMemory& os, Bytes size,
                                         Bytes alignment);

  // For a sparsely used table. It avoids huge pages, which would turn one
  // touched word into 2 MiB.
  static absl::StatusOr<Mapping> ForTable(VirtualMemory& os, Bytes size);

  MemoryRange range() const { return range_; }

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

  std::unique_ptr<std::byte, Unmapper> whole_{nullptr, Unmapper{nullptr, 0}};
  MemoryRange range_;
};

}  // namespace unitheap

#endif  // UNITHEAP_RUNTIME_OS_MAPPING_H_
