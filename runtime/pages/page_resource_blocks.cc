// Finds a page resource's blocks, and releases them all.

#include <algorithm>

#include "runtime/pages/page_resource.h"
#include "runtime/pages/restoring.h"

namespace unitheap {

Page PageResource::StartOfBlock(Page page) const {
  for (const Page frame = FrameOf(page).first;; page = page - Pages(1)) {
    if (reservation_.tags().Get(page).starts_block()) return page;
    if (page == frame) {
      return Page(reservation_.states().FrameAt(page).entering_block);
    }
  }
}

Result<PageRange> PageResource::HeldBlockAround(Page page,
                                                const ChunkLock& locked) const {
  const Shard* const shard = locked.owner();
  if (shard == nullptr || shard->space() != space_info_.space ||
      !reservation_.states().IsAcquired(page)) {
    return Error::kOutOfRange;
  }
  shard->lock().AssertHeld();
  const Page first = StartOfBlock(page);
  if (!reservation_.tags().Get(first).IsHeldBy(tag())) {
    return Error::kOutOfRange;
  }
  return PageRange{first, shard->SizeOf(first)};
}

Result<PageRange> PageResource::Find(const void* address) const {
  const Page page = reservation_.addresses().PageOf(address);
  if (!reservation_.addresses().HasReached(page)) return Error::kOutOfRange;
  return HeldBlockAround(page, ChunkLock(reservation_, ChunkOf(page)));
}

std::optional<PageRange> PageResource::NextBlock(Page from) const {
  const BlockTags& tags = reservation_.tags();
  for (Chunk chunk = ChunkOf(from);
       chunk < reservation_.chunk_map().high_water(); chunk += Chunks(1)) {
    const Shard* const owner = reservation_.OwnerOf(chunk);
    if (owner == nullptr || owner->space() != space_info_.space) continue;
    const ChunkLock locked(reservation_, chunk);
    const Page end = PagesOf(chunk).end();
    Page page = std::max(from, PagesOf(chunk).first);
    if (!tags.Get(page).starts_block() &&
        reservation_.states().CountAcquired({page, end - page}) == Pages(0)) {
      continue;
    }
    while (page < end && !tags.Get(page).IsHeldBy(tag())) page += Pages(1);
    if (page == end) continue;
    locked.owner()->lock().AssertHeld();
    return PageRange{page, locked.owner()->SizeOf(page)};
  }
  return std::nullopt;
}

void PageResource::Rewind() {
  Shard& shard = *shards_[0].load();
  const LockGuard guard(shard.lock());
  shard.Rewind();
}

// Cached blocks and guards too. Exposed pages need no guarding, since
// RenewExposedChunks makes them inaccessible.
void PageResource::ReleaseEverything(Shard& shard) {
  const ChunkMap& chunk_map = reservation_.chunk_map();
  for (Page page; ChunkOf(page) < chunk_map.high_water();) {
    if (chunk_map.OwnerOf(ChunkOf(page)) != shard.ordinal()) {
      page = PagesOf(ChunkOf(page)).end();
    } else if (!reservation_.tags().Get(page).IsOf(tag())) {
      page += Pages(1);
    } else {
      const PageRange block{page, SizeOfClaimed(page)};
      page = block.end();
      if (!space_info_.exposed) {
        ReleaseClaimed(block.first);
        continue;
      }
      const LockGuard guard(shard.lock());
      shard.Release(block.first);
    }
  }
}

// Otherwise a later space with the same tag would take them for its own, and a
// file that was mapped in them would stay open.
void PageResource::RenewExposedChunks() {
  const PageStates& states = reservation_.states();
  for (Chunk chunk; chunk < reservation_.chunk_map().high_water();
       chunk += Chunks(1)) {
    const ChunkLock locked(reservation_, chunk);
    if (states.ExposedTo(chunk) != FirstOrdinal(tag())) continue;
    states.ExposedTo(chunk) = 0;
    if (has_own_memory() || reservation_.address_space().AccessOf(chunk) !=
                                ChunkAccess::kReserved) {
      RenewPages(reservation_, reservation_.os(), PagesOf(chunk));
      locked.NotePurged(NoteReturned(reservation_, PagesOf(chunk)));
    }
  }
}

}  // namespace unitheap
