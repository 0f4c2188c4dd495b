#include "runtime/pages/restoring.h"

#include "runtime/os/valgrind.h"
#include "runtime/pages/clearing.h"
#include "runtime/pages/parts.h"
#include "runtime/pages/reservation.h"

namespace unitheap {
namespace {

void Doubt(Reservation& reservation, PageRange pages) {
  ForEachChunkPart(pages, [&](PageRange part) {
    reservation.address_space().SetAccess(ChunkOf(part.first),
                                          ChunkAccess::kDoubtful);
  });
}

}  // namespace

absl::Status ReplacePages(Reservation& reservation, VirtualMemory& memory,
                          PageRange pages) {
  const MemoryRange range = reservation.addresses().MemoryOf(pages);
  absl::Status status = memory.Replace(range);
  if (!status.ok() || memory.IsShared()) return status;
  if (reservation.address_space().IsLocked()) memory.SetLocked(range, true);
  reservation.frames().RepeatAdvice(pages);
  return status;
}

// Replacing the mapping would be simpler, but it drops the memory. And in the
// child of a fork, the kernel never merges a new mapping with inherited ones,
// so each purged hole would take one for good.
bool MakePlain(Reservation& reservation, VirtualMemory& memory, PageRange pages,
               bool may_be_remapped) {
  pages = RoundInward(pages, PagesToHold(memory.PageSize()));
  if (pages.size == Pages(0)) return true;
  const MemoryRange range = reservation.addresses().MemoryOf(pages);
  bool replaced = true;
  if (may_be_remapped && memory.HasForeignMapping(range)) {
    replaced = ReplacePages(reservation, memory, pages).ok();
  } else {
    memory.ForgetAdvice(range);
    if (!reservation.address_space().IsLocked()) memory.SetLocked(range, false);
    if (!memory.IsShared()) reservation.frames().RepeatAdvice(pages);
  }
  if (replaced && memory.Commit(range).ok()) return true;
  Doubt(reservation, pages);
  return false;
}

void RenewPages(Reservation& reservation, VirtualMemory& memory,
                PageRange pages) {
  const AddressRange& addresses = reservation.addresses();
  if (!ReplacePages(reservation, memory, pages).ok()) {
    // Replacing takes a spare mapping, which undoing in place seldom does.
    if (MakePlain(reservation, memory, pages, /*may_be_remapped=*/true)) {
      ClearAndDiscard(memory, addresses.MemoryOf(pages));
    } else {
      memory.Discard(addresses.MemoryOf(pages)).IgnoreError();
    }
    return;
  }
  ForEachChunkPart(pages, [&](PageRange part) {
    const MemoryRange range = addresses.MemoryOf(part);
    if (part.size == kChunkPages) {
      reservation.address_space().SetAccess(ChunkOf(part.first),
                                            ChunkAccess::kReserved);
    } else if (!memory.Commit(range).ok()) {
      Doubt(reservation, part);
    }
    valgrind::MarkNoAccess(range.data(), range.size());
  });
}

Pages NoteReturned(Reservation& reservation, PageRange pages) {
  ForEachFramePart(pages, [&](PageRange part) {
    reservation.frames().Dissolve(FrameOf(part.first), /*whole=*/false);
  });
  const Pages resident = reservation.states().MarkReturned(pages);
  if (resident != Pages(0)) reservation.address_space().PurgeEntries(pages);
  return resident;
}

void UnprotectFreePages(Reservation& reservation) {
  const PageStates& states = reservation.states();
  for (Chunk chunk; chunk < reservation.chunk_map().high_water();
       chunk += Chunks(1)) {
    const ChunkLock locked(reservation, chunk);
    if (reservation.address_space().AccessOf(chunk) == ChunkAccess::kReserved ||
        (locked.owner() != nullptr && locked.owner()->has_own_memory())) {
      continue;
    }
    const PageRange pages = PagesOf(chunk);
    if (states.CountAcquired(pages) == pages.size) continue;
    states.FillHollows(pages, /*all=*/true);
    states.ForEachPurgeableRun(pages, /*stale_only=*/false, [&](PageRange run) {
      reservation.release_guard().Unprotect(run);
    });
  }
}

}  // namespace unitheap
