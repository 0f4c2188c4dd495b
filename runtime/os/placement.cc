#include "runtime/os/placement.h"

#include <algorithm>

#include "absl/strings/str_cat.h"

namespace unitheap {
namespace {

constexpr size_t kMostTries = 1024;

absl::StatusOr<Mapping> ReserveAt(VirtualMemory& os, Bytes size,
                                  uintptr_t first) {
  return Mapping::ReserveAt(os, size, reinterpret_cast<std::byte*>(first));
}

// Tries the multiples of `step` from `highest` down to `lowest`.
absl::StatusOr<Mapping> Descend(VirtualMemory& os, Bytes size, size_t step,
                                uintptr_t highest, uintptr_t lowest) {
  uintptr_t first = highest / step * step;
  for (size_t i = 0; i < kMostTries && first >= std::max(lowest, step);
       ++i, first -= step) {
    absl::StatusOr<Mapping> mapping = ReserveAt(os, size, first);
    if (!absl::IsAlreadyExists(mapping.status())) return mapping;
  }
  return absl::AlreadyExistsError("no free addresses meet the placement");
}

// Below comes first, since a program's own heap grows upward from its end.
absl::StatusOr<Mapping> ReserveNear(VirtualMemory& os, Bytes size, size_t step,
                                    uintptr_t near) {
  const size_t reach = kBranchReach.value();
  absl::StatusOr<Mapping> below =
      Descend(os, size, step, near - std::min(near, size.value()),
              near - std::min(near, reach));
  if (!absl::IsAlreadyExists(below.status())) return below;
  return Descend(os, size, step, near + reach - size.value(),
                 near - std::min(near, size.value()));
}

// The kernel shows where there is room. Keeping the slack, as Mapping::Reserve
// does, could double the address space.
absl::StatusOr<Mapping> ReserveAligned(VirtualMemory& os, Bytes size,
                                       size_t step) {
  uintptr_t highest = 0;
  for (const size_t slack : {step, size_t{0}}) {
    const auto room = Mapping::Reserve(os, size + Bytes(slack), os.PageSize());
    if (!room.ok() && slack == 0) return room.status();
    if (!room.ok()) continue;
    highest = reinterpret_cast<uintptr_t>(room->range().data()) + slack;
    break;
  }
  return Descend(os, size, step, highest, 0);
}

}  // namespace

absl::StatusOr<Mapping> ReservePlaced(VirtualMemory& os, Bytes size,
                                      Bytes least_alignment,
                                      const Placement& placement) {
  const size_t step = std::max(least_alignment, placement.alignment).value();
  if (placement.memory.data() != nullptr) {
    const MemoryRange memory = placement.memory.first(size.value());
    if (absl::Status status = os.Replace(memory); !status.ok()) return status;
    return Mapping::Borrow(os, memory);
  }
  if (placement.base.has_value()) {
    absl::StatusOr<Mapping> mapping = ReserveAt(os, size, *placement.base);
    if (!absl::IsAlreadyExists(mapping.status())) return mapping;
    return absl::AlreadyExistsError(
        absl::StrCat("the addresses from 0x", absl::Hex(*placement.base),
                     " on are in use, or beyond the process's"));
  }
  if (placement.near.has_value()) {
    return ReserveNear(os, size, step, *placement.near);
  }
  return Bytes(step) == least_alignment
             ? Mapping::Reserve(os, size, least_alignment)
             : ReserveAligned(os, size, step);
}

}  // namespace unitheap
