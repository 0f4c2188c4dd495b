#include "runtime/pages/purger.h"

#include <algorithm>

#include "runtime/os/valgrind.h"
#include "runtime/pages/reservation.h"
#include "runtime/pages/restoring.h"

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
    const ChunkLock locked(reservation_, chunk);
    first_refusal.Update(
        PurgeChunk(locked, chunk, stale_only ? Scope::kStale : Scope::kAll));
    aged |= reservation_.states().Age(chunk);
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
  for (const Scope scope : {Scope::kUnbreaking, Scope::kAll}) {
    for (Chunk chunk = reservation_.chunk_map().high_water();
         chunk != Chunk(0) &&
         reservation_.resident() > limit - SlackOf(limit);) {
      chunk = chunk - Chunks(1);
      PurgeChunk(ChunkLock(reservation_, chunk), chunk, scope).IgnoreError();
    }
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

absl::Status Purger::PurgeChunk(const ChunkLock& locked, Chunk chunk,
                                Scope scope) {
  absl::Status first_refusal;
  for (PageRange frame = FrameOf(PagesOf(chunk).first);
       frame.first < PagesOf(chunk).end(); frame.first += kFramePages) {
    first_refusal.Update(PurgeFrame(locked, frame, scope));
  }
  return first_refusal;
}

absl::Status Purger::PurgeFrame(const ChunkLock& locked, PageRange frame,
                                Scope scope) {
  const PageStates& states = reservation_.states();
  const FrameState& state = states.FrameAt(frame.first);
  if (state.resident == 0) return absl::OkStatus();
  const bool stale_only = scope == Scope::kStale;
  if (state.huge) {
    const Pages idle = states.CountPurgeable(frame, stale_only);
    const bool may_break = scope == Scope::kAll ||
                           (stale_only && HugePagePolicy::WorthBreaking(idle));
    if (idle == Pages(0) || (idle != frame.size && !may_break))
      return absl::OkStatus();
    reservation_.frames().Dissolve(frame, /*whole=*/idle == frame.size);
  }

  const Pages os_page = PagesToHold(reservation_.os().PageSize());
  absl::Status first_refusal;
  states.ForEachPurgeableRun(frame, stale_only, [&](PageRange run) {
    run = RoundInward(run, os_page);
    if (run.size == Pages(0)) return;
    const Pages resident = states.CountResident(run);
    // A huge page that the kernel chose by itself makes pages resident unseen.
    if (resident == Pages(0) && scope != Scope::kAll) return;
    const absl::Status status = Discard(run);
    first_refusal.Update(status);
    if (!status.ok()) return;
    states.MarkReturned(run);
    locked.NotePurged(resident);
    reservation_.address_space().PurgeEntries(run);
  });
  return first_refusal;
}

// A release guard that checks contents has made the pages plain already.
absl::Status Purger::Discard(PageRange run) {
  const PageStates& states = reservation_.states();
  const MemoryRange memory = reservation_.addresses().MemoryOf(run);
  if (states.ExposedTo(ChunkOf(run.first)) != 0 &&
      !reservation_.release_guard().checks_contents() &&
      states.CountDirty(run) != Pages(0)) {
    if (!MakePlain(reservation_, reservation_.os(), run,
                   /*may_be_remapped=*/true)) {
      return absl::UnavailableError(
          "the OS refused to undo a change to the mapping of free pages");
    }
    valgrind::MarkNoAccess(memory.data(), memory.size());
  }
  return reservation_.os().Discard(memory);
}

}  // namespace unitheap
