#include "runtime/pages/purger.h"

#include <algorithm>

#include "runtime/pages/reservation.h"

namespace unitheap {
namespace {

// Resident pages may pass a limit by this much, and are then purged to as much
// below it, so that the cost of looking is spread over many requests.
Pages SlackOf(Pages limit) { return Pages(limit.value() / 32); }

}  // namespace

absl::Status Purger::Purge(bool stale_only) {
  absl::Status first_refusal;
  bool aged = false;
  for (Chunk chunk; chunk < reservation_.chunk_map().high_water();
       chunk += Chunks(1)) {
    first_refusal.Update(PurgeChunk(chunk, stale_only, &aged));
  }
  has_aging_pages_ = aged;
  ResetCeiling();
  return first_refusal;
}

void Purger::SetResidentLimit(Pages limit) {
  limit_ = limit;
  if (reservation_.resident() > limit) return PurgeExcess();
  ResetCeiling();
}

// The highest chunks go first, since the lowest are assigned again soonest.
void Purger::PurgeExcess() {
  const Pages limit = limit_;
  for (Chunk end = reservation_.chunk_map().high_water();
       end != Chunk(0) && reservation_.resident() > limit - SlackOf(limit);
       end = end - Chunks(1)) {
    PurgeChunk(end - Chunks(1), /*stale_only=*/false).IgnoreError();
  }
  ResetCeiling();
}

// Pages that could not be purged are not looked at again at the next request.
void Purger::ResetCeiling() {
  const Pages limit = limit_;
  ceiling_ =
      limit == kNoLimit
          ? SIZE_MAX
          : (std::max(limit, reservation_.resident()) + SlackOf(limit)).value();
}

absl::Status Purger::PurgeChunk(Chunk chunk, bool stale_only, bool* aged) {
  const PageStates& states = reservation_.states();
  const Pages os_page = PagesToHold(reservation_.os().PageSize());
  const ChunkLock locked(reservation_, chunk);
  if (states.ResidentIn(chunk, Chunks(1)) == Pages(0)) return absl::OkStatus();

  absl::Status first_refusal;
  states.ForEachPurgeableRun(chunk, stale_only, [&](PageRange run) {
    run = RoundInward(run, os_page);
    if (run.size == Pages(0)) return;
    const Pages resident = states.CountResident(run);
    // Touching one page of a huge page makes its neighbours resident unseen.
    if (resident == Pages(0) && stale_only) return;
    const absl::Status status =
        reservation_.os().Discard(reservation_.addresses().MemoryOf(run));
    first_refusal.Update(status);
    if (!status.ok()) return;
    states.MarkReturned(run);
    locked.NotePurged(resident);
    reservation_.address_space().PurgeEntries(run);
  });
  if (aged != nullptr) *aged |= states.Age(chunk);
  return first_refusal;
}

}  // namespace unitheap
