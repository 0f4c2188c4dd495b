// Reserves address space where a VM wants it.

#ifndef UNITHEAP_RUNTIME_OS_PLACEMENT_H_
#define UNITHEAP_RUNTIME_OS_PLACEMENT_H_

#include <cstddef>
#include <cstdint>
#include <optional>

#include "absl/status/statusor.h"
#include "freelist/quantity.h"
#include "runtime/os/mapping.h"
#include "runtime/os/virtual_memory.h"

namespace unitheap {

// How far a branch with a signed 32-bit offset reaches.
inline constexpr Bytes kBranchReach{INT32_MAX};

struct Placement {
  bool is_free() const {
    return !base.has_value() && !near.has_value() && alignment == Bytes(0) &&
           memory.data() == nullptr;
  }

  std::optional<uintptr_t> base{};
  // Every byte lies within kBranchReach of this address.
  std::optional<uintptr_t> near{};
  // A power of two, or zero.
  Bytes alignment{};
  // The caller's own, to be used as it is.
  MemoryRange memory{};
};

// `size` and any base are multiples of `least_alignment`.
absl::StatusOr<Mapping> ReservePlaced(VirtualMemory& os, Bytes size,
                                      Bytes least_alignment,
                                      const Placement& placement);

}  // namespace unitheap

#endif  // UNITHEAP_RUNTIME_OS_PLACEMENT_H_
