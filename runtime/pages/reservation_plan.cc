#include "runtime/pages/reservation_plan.h"

#include <algorithm>

#include "absl/strings/str_cat.h"
#include "runtime/pages/chunk_map.h"

namespace unitheap {
namespace {

constexpr Chunks kGibibyte{(size_t{1} << 30) / kChunkBytes};

// More heaps than this would soon use up the 128 TiB of addresses and the
// 65,530 mappings that a process has by default.
constexpr size_t kMostRoomyHeaps = 1024;

Chunks DefaultSize(const ReservationNeeds& needs) {
  if (needs.other_heaps >= kMostRoomyHeaps) return kGibibyte;
  return needs.under_valgrind ? kGibibyte * 8 : kGibibyte * 64;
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
  const Chunks most = ChunkMap::MaxChunks();
  if (needs.asked == Chunks(0) || needs.asked > most) {
    return absl::InvalidArgumentError(absl::StrCat(
        "reservation must be 1 to ", BytesIn(PagesIn(most)).value(), " bytes"));
  }
  const absl::Status status =
      CheckLimit(needs.limit, PagesIn(needs.asked.value_or(most)));
  if (!status.ok()) return status;

  std::vector<AddressPlan> plans;
  const auto add = [&](Chunks chunks, bool earmark) {
    plans.push_back({.chunks = chunks,
                     .earmark = earmark,
                     .whole_tables = needs.other_heaps >= kMostRoomyHeaps});
  };
  if (needs.asked.has_value()) {
    // Under a limit, a size that was asked for must be there to have.
    if (needs.map_as_it_grows && !needs.address_room.has_value())
      add(*needs.asked, /*earmark=*/true);
    add(*needs.asked, /*earmark=*/false);
    return plans;
  }

  const Chunks least = needs.limit == kNoLimit
                           ? Chunks(1)
                           : std::max(Chunks(1), ChunksToHold(needs.limit));
  Chunks chunks = std::clamp(least * 2, DefaultSize(needs), most);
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
