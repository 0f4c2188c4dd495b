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

// The holes of a small heap are soon used again, so it gets 8 MiB.
Pages PeakSlackOf(Pages peak) { return std::max(SlackOf(peak), Pages(2048)); }

size_t CeilingOver(Pages bound, Pages resident, Pages slack) {
  return bound == kNoLimit ? SIZE_MAX
                           : (std::max(bound, resident) + slack).value();
}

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

void Purger::KeepToPeak() {
  peak_ = Pages(0);
  ResetCeiling();
}

// The highest chunks go first, since the lowest are assigned again soonest.
void Purger::PurgeExcess() {
  const Pages limit = limit_;
  const Pages target = std::min(limit - SlackOf(limit), peak_.load());
  for (const Scope scope : {Scope::kUnbreaking, Scope::kAll}) {
    for (Chunk chunk = reservation_.chunk_map().high_water();
         chunk != Chunk(0) && reservation_.resident() > target;) {
      chunk = chunk - Chunks(1);
      PurgeChunk(ChunkLock(reservation_, chunk), chunk, scope).IgnoreError();
    }
  }
  peak_ = std::max(peak_.load(), reservation_.resident());
  ResetCeiling();
}

// Pages that could not be purged are not looked at again at the next request.
void Purger::ResetCeiling() {
  const Pages limit = limit_;
  const Pages peak = peak_;
  const Pages resident = reservation_.resident();
  ceiling_ = std::min(CeilingOver(limit, resident, SlackOf(limit)),
                      CeilingOver(peak, resident, PeakSlackOf(peak)));
}

absl::Status Purger::PurgeChunk(const ChunkLock& locked, Chunk chunk,
                                Scope scope) {
  absl::Status first_refusal;
  for (PageRange frame = FrameOf(PagesOf(chunk).first);
       frame.first < PagesOf(chunk).end(); frame.first += kFramePages) {
    first_refusal.Update(PurgeFrame(locked, frame, scope));
  }
  // What a VM did to a chunk can leave it mappings that the kernel never
  // merges.
  // With poison, a late write is to be reported, and not to fault.
  if (locked.owner() == nullptr &&
      !reservation_.release_guard().checks_contents() &&
      reservation_.states().ExposedTo(chunk) != 0 &&
      reservation_.address_space().AccessOf(chunk) != ChunkAccess::kReserved &&
      reservation_.states().ResidentIn(chunk, Chunks(1)) == Pages(0)) {
    RenewPages(reservation_, reservation_.os(), PagesOf(chunk));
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
