// The side tables that a VM keeps for its own use: some bits for each granule.

#ifndef UNITHEAP_RUNTIME_PAGES_VM_TABLES_H_
#define UNITHEAP_RUNTIME_PAGES_VM_TABLES_H_

#include <cstddef>
#include <vector>

#include "absl/status/statusor.h"
#include "freelist/quantity.h"
#include "freelist/result.h"
#include "runtime/base/locks.h"
#include "runtime/pages/address_space.h"

namespace unitheap {

// Thread-safe.
class VmTables {
 public:
  static constexpr size_t kMostTables = 64;
  static constexpr Bytes kLeastGranule{8};
  // A chunk's entries then fill at least a byte.
  static constexpr Bytes kMostGranule{kChunkBytes / 8};
  static constexpr size_t kMostBits = 64;

  explicit VmTables(AddressSpace& space) : space_(space) {}

  // Gives the first entry. Both sizes are powers of two within the bounds.
  absl::StatusOr<std::byte*> Add(Bytes granule, size_t bits);

  // Zeroes the entries for `range` in the table that starts at `entries`;
  // kNotPresent if none does.
  Error Clear(const void* entries, MemoryRange range);

 private:
  struct Table {
    SideTable memory;
    Bytes granule;
    size_t bits;
  };

  AddressSpace& space_;
  SharedMutex mutex_;
  std::vector<Table> tables_ ABSL_GUARDED_BY(mutex_);
};

}  // namespace unitheap

#endif  // UNITHEAP_RUNTIME_PAGES_VM_TABLES_H_
