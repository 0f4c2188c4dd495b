// What a page resource does to the memory of its blocks: clearing, guarding,
// and keeping track of what a VM alters.

#include "runtime/os/sanitizer.h"
#include "runtime/os/valgrind.h"
#include "runtime/pages/clearing.h"
#include "runtime/pages/page_resource.h"
#include "runtime/pages/parts.h"
#include "runtime/pages/restoring.h"
#include "runtime/pages/shortage.h"

namespace unitheap {

absl::Status PageResource::UseMemory(VirtualMemory& memory,
                                     absl::FunctionRef<absl::Status()> map) {
  Shard& shard = *shards_[0].load();
  const PageRange extent = extent_.value_or(PageRange());
  const LockGuard guard(shard.lock());
  RenewPages(reservation_, *memory_, extent);
  shard.NotePurged(NoteReturned(reservation_, extent));
  shard.UseMemory(memory);
  memory_ = &memory;
  needs_spots_ = true;
  ForEachChunkPart(extent, [&](PageRange chunk) {
    reservation_.address_space().SetAccess(ChunkOf(chunk.first),
                                           ChunkAccess::kCommitted);
  });
  const MemoryRange range = reservation_.addresses().MemoryOf(extent);
  AsanUnpoison(range.data(), range.size());
  return map();
}

Error PageResource::Prepare(PageRange block, bool zeroed) {
  const Error error =
      is_guarded() ? reservation_.release_guard().Unguard(block) : Error::kOk;
  if (error != Error::kOk) {
    if (habits_.guard != Pages(0)) {
      ReleaseAltered(block, Undo::kMapping);
    } else {
      Shard& shard = *reservation_.OwnerOf(ChunkOf(block.first));
      const LockGuard guard(shard.lock());
      shard.Release(block.first);
      shard.CountRelease();
    }
    RelieveMappings();
  } else if (zeroed) {
    valgrind::MarkDefined(reservation_.addresses().AddressOf(block.first),
                          BytesIn(block.size).value());
    reservation_.states().ForEachStaleRun(block,
                                          [&](PageRange run) { Clear(run); });
  }
  return error;
}

// Reading every page of a frame that was hardly written costs far more than
// discarding it, and discarding one that will be filled again costs far more
// than clearing it. One page of each decides.
void PageResource::Clear(PageRange run) {
  const AddressRange& addresses = reservation_.addresses();
  ForEachFramePart(run, [&](PageRange part) {
    const MemoryRange range = addresses.MemoryOf(part);
    const bool sparse = part.size == kFramePages &&
                        !reservation_.states().FrameAt(part.first).advised &&
                        IsZero(range.subspan(range.size() / 2, kPageBytes)) &&
                        !(habits_.exposed && memory_->HasForeignMapping(range));
    sparse ? ClearAndDiscard(*memory_, range) : ClearWrittenPages(range);
  });
}

// The poison must neither fault on a VM's own protection nor reach its file.
void PageResource::GuardReleased(PageRange range) {
  const ReleaseGuard& guard = reservation_.release_guard();
  if (range.size != Pages(0) &&
      (!habits_.exposed || !guard.checks_contents() ||
       MakePlain(reservation_, *memory_, range, /*may_be_remapped=*/true))) {
    guard.Guard(range);
  }
}

void PageResource::RelieveMappings() {
  if (reservation_.release_guard().NeedsMappings()) {
    UnprotectFreePages(reservation_);
  }
}

Result<PageRange> PageResource::Alter(PageRange range) {
  const ChunkLock locked(reservation_, ChunkOf(range.first));
  const Result<PageRange> block = HeldBlockAround(range.first, locked);
  if (!block.ok()) return block;
  if (range.end() > block->end()) return Error::kTooLarge;
  const BlockTag held = reservation_.tags().Get(block->first);
  if (!held.IsHeldBy(tag()) ||
      !reservation_.tags().TryChange(block->first, held,
                                     BlockTag::Altered(tag()))) {
    return Error::kOutOfRange;
  }
  return block;
}

Error PageResource::NoteCommitted(PageRange range, bool may_be_huge) {
  Shard& shard = *reservation_.OwnerOf(ChunkOf(range.first));
  Result<bool> changed_frames = false;
  {
    const LockGuard guard(shard.lock());
    changed_frames = shard.NoteCommitted(range);
  }
  if (!changed_frames.ok()) return changed_frames.error();
  last_shortage.bound = Bound::kUnknown;
  if (*changed_frames && may_be_huge && !has_own_memory()) {
    reservation_.frames().Tend(range, /*dense=*/false);
  }
  reservation_.purger().KeepToResidentLimit(reservation_.resident());
  return Error::kOk;
}

void PageResource::NoteDecommitted(PageRange range) {
  Shard& shard = *reservation_.OwnerOf(ChunkOf(range.first));
  const LockGuard guard(shard.lock());
  shard.NoteDecommitted(range);
}

PageRange PageResource::WithGuards(PageRange block) const {
  if (habits_.guard == Pages(0)) return block;
  const ChunkLock locked(reservation_, ChunkOf(block.first));
  const Page first = StartOfBlock(block.first - Pages(1));
  return {first, block.end() + habits_.guard - first};
}

bool PageResource::RestoreInPlace(PageRange whole, PageRange block, Undo undo) {
  const AddressRange& addresses = reservation_.addresses();
  const MemoryRange range = addresses.MemoryOf(whole);
  if (habits_.guard != Pages(0)) memory_->RemoveGuards(range);
  if ((undo == Undo::kAccess || habits_.guard != Pages(0)) &&
      !memory_->Commit(range).ok()) {
    return false;
  }
  if (has_own_memory()) {
    if (!memory_->Discard(range).ok()) return false;
    NoteDecommitted(block);
  } else if (is_guarded()) {
    GuardReleased(block);
  }
  return true;
}

void PageResource::ReleaseAltered(PageRange block, Undo undo) {
  const PageRange all = WithGuards(block);
  // Where OS pages are larger than ours, one that a neighbour shares is plain.
  const PageRange whole = RoundInward(all, PagesToHold(memory_->PageSize()));
  if (is_guarded()) {
    GuardReleased(Overlap(all, {all.first, whole.first - all.first}));
    GuardReleased(Overlap(all, {whole.end(), all.size}));
  }
  if (whole.size != Pages(0) &&
      (undo == Undo::kMapping ||
       !RestoreInPlace(whole, Overlap(whole, block), undo))) {
    RenewPages(reservation_, *memory_, whole);
    NoteDecommitted(whole);
    if (is_guarded()) reservation_.release_guard().Protect(whole);
  }
  Shard& shard = *reservation_.OwnerOf(ChunkOf(block.first));
  {
    const LockGuard guard(shard.lock());
    if (habits_.guard != Pages(0)) {
      shard.Release(all.first);
      shard.Release(block.end());
    }
    shard.Release(block.first);
    shard.CountRelease();
  }
  if (is_guarded()) RelieveMappings();
  reservation_.RequestPurge();
}

}  // namespace unitheap
