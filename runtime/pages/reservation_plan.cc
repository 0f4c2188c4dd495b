#include "runtime/pages/reservation_plan.h"

#include <algorithm>

#include "absl/strings/str_cat.h"
#include "runtime/pages/chunk_map.h"

namespace unitheap {
namespace {

constexpr Chunks kGibibyte{(size_t{1} << 30) / kChunkBytes};
constexpr Chunks kCage = kGibibyte * 4;

// More heaps than this would soon use up the 128 TiB of addresses and the
// 65,530 mappings that a process has by default.
constexpr size_t kMostRoomyHeaps = 1024;

Chunks DefaultSize(const ReservationNeeds& needs) {
  if (needs.other_heaps >= kMostRoomyHeaps ||
      needs.placement.near.has_value()) {
    return kGibibyte;
  }
  return needs.under_valgrind ? kGibibyte * 8 : kGibibyte * 64;
}

Chunks MostChunks(const Placement& placement) {
  if (placement.near) return Chunks(kBranchReach.value() / kChunkBytes);
  return placement.memory.data() == nullptr
             ? ChunkMap::MaxChunks()
             : std::min(ChunkMap::MaxChunks(),
                        Chunks(placement.memory.size() / kChunkBytes));
}

absl::Status CheckPlacement(const Placement& placement) {
  const bool lent = placement.memory.data() != nullptr;
  if (placement.base.has_value() + placement.near.has_value() + lent > 1) {
    return absl::InvalidArgumentError(
        "base, near and the caller's own memory exclude each other");
  }
  const uintptr_t first = placement.base.value_or(
      reinterpret_cast<uintptr_t>(placement.memory.data()));
  const size_t alignment = std::max(placement.alignment.value(), kChunkBytes);
  if (first % alignment != 0 || placement.base == 0U) {
    return absl::InvalidArgumentError(absl::StrCat(
        "the heap cannot start at 0x", absl::Hex(first),
        ": it must be a nonzero multiple of ", alignment >> 20, " MiB"));
  }
  return absl::OkStatus();
}

}  // namespace

absl::Status CheckLimit(Pages limit, Pages reserved) {
  if (limit == kNoLimit || limit <= reserved) return absl::OkStatus();
  return absl::InvalidArgumentError(absl::StrCat(
      "a limit of ", BytesIn(limit).value(),
      " bytes exceeds the reservation of ", BytesIn(reserved).value()));
}

absl::StatusOr<std::vector<AddressPlan>> PlanReservation(
    const ReservationNeeds& needs) {
  const Placement& placement = needs.placement;
  if (absl::Status status = CheckPlacement(placement); !status.ok()) {
    return status;
  }
  const Chunks most = MostChunks(placement);
  if (needs.asked == Chunks(0) || needs.asked > most) {
    return absl::InvalidArgumentError(absl::StrCat(
        "reservation must be 1 to ", BytesIn(PagesIn(most)).value(), " bytes"));
  }
  const absl::Status status =
      CheckLimit(needs.limit, PagesIn(needs.asked.value_or(most)));
  if (!status.ok()) return status;

  std::vector<AddressPlan> plans;
  const auto add = [&](Chunks chunks, bool earmark) {
    if (earmark && !placement.is_free()) return;
    plans.push_back({.chunks = chunks,
                     .earmark = earmark,
                     .whole_tables = needs.other_heaps >= kMostRoomyHeaps,
                     .placement = placement});
  };
  if (placement.memory.data() != nullptr) {
    add(needs.asked.value_or(most), /*earmark=*/false);
    return plans;
  }
  if (needs.asked.has_value()) {
    // Under a limit, a size that was asked for must be there to have.
    if (needs.map_as_it_grows && !needs.address_room.has_value())
      add(*needs.asked, /*earmark=*/true);
    add(*needs.asked, /*earmark=*/false);
    // It is a cage, in which a reference is the lower half of an address.
    if (*needs.asked == kCage && placement.is_free()) {
      plans.back().placement.alignment = BytesIn(PagesIn(kCage));
    }
    return plans;
  }

  const Chunks least = needs.limit == kNoLimit
                           ? Chunks(1)
                           : std::max(Chunks(1), ChunksToHold(needs.limit));
  Chunks chunks = std::min(std::max(least * 2, DefaultSize(needs)), most);
  // The last eighth of the room is for our tables, and for a host that has to
  // handle a full heap.
  const Chunks eighth(needs.address_room.value_or(Bytes(SIZE_MAX)).value() /
                      kChunkBytes / 8);
  if (chunks > eighth || needs.under_valgrind || needs.map_as_it_grows) {
    chunks = std::clamp(eighth * 7, least, chunks);
    add(chunks, /*earmark=*/true);
  }
  for (; chunks > least; chunks = Chunks(chunks.value() / 2)) {
    add(chunks, /*earmark=*/false);
  }
  add(least, /*earmark=*/false);
  return plans;
}

}  // namespace unitheap
