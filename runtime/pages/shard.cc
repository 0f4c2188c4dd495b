#include "runtime/pages/shard.h"

#include <algorithm>
#include <array>
#include <utility>

#include "absl/strings/str_cat.h"
#include "runtime/pages/reservation.h"
#include "runtime/pages/restoring.h"
#include "runtime/pages/shortage.h"

namespace unitheap {
namespace {

constexpr Pages kMostCredit{4096};

// Bounds the time for which a snapshot holds the lock.
constexpr size_t kMostRunsExamined = 64;

constexpr size_t kMostLumpsTried = 4;

size_t FreeBefore(Unit first, const Freed& freed) {
  return (first - freed.merged_first).value();
}

size_t FreeAfter(Unit first, const Freed& freed) {
  return (freed.merged_size - freed.size).value() - FreeBefore(first, freed);
}

// For a block that was just cut from `lump`.
bool StartsEmptyFrame(Unit first, const Freed& lump) {
  return first.value() % kFramePages.value() == 0 &&
         first == lump.merged_first && ToPages(lump.merged_size) >= kFramePages;
}

Chunks WholeChunksIn(const Freed& freed) {
  const PageRange lump{ToPage(freed.merged_first), ToPages(freed.merged_size)};
  return ChunksToHold(RoundInward(lump, kChunkPages).size);
}

}  // namespace

Shard::Shard(Ordinal ordinal, GenericFreeList list, Reservation& reservation)
    : ordinal_(ordinal),
      list_(std::move(list)),
      states_(reservation.states()),
      tags_(reservation.tags()),
      reservation_(reservation),
      address_space_(reservation.address_space()),
      memory_(&reservation.os()),
      chunk_map_(reservation.chunk_map()) {}

void Shard::Serve(const SpaceInfo& space_info) {
  space_info_ = space_info;
  acquires_ = releases_ = 0;
  last_thread.store(nullptr, std::memory_order_relaxed);
  space_.store(space_info.space, std::memory_order_release);
}

void Shard::StopServing() {
  UNITHEAP_ASSERT(acquired_ + uncommitted_ == Pages(0));
  fixed_extent_ = false;
  cursor_.reset();
  memory_ = &address_space_.os();
  Trim();
  space_info_ = {};
  space_.store(nullptr, std::memory_order_release);
}

Result<Chunk> Shard::FixExtent(Chunks count) {
  const Result<Chunk> first = Grow(count);
  fixed_extent_ = first.ok();
  extent_first_ = PagesOf(*first).first;
  return first;
}

[[gnu::flatten]] Result<Acquired> Shard::Acquire(Pages size, Pages alignment) {
  if (!CouldCharge(size)) return Error::kOutOfMemory;
  const Result<Unit> unit = AllocUnits(size, alignment);
  if (!unit.ok()) [[unlikely]] {
    return GrowFor(size) ? Acquire(size, alignment) : Error::kNoFit;
  }
  // Only pages that exist are charged, or other shards would note a false peak.
  const Page first = ToPage(*unit);
  if (!Open({first, size}) || !Charge(size)) [[unlikely]] {
    FreeUnits(*unit);
    return Error::kOutOfMemory;
  }
  tags_.Set(first, BlockTag::Held(space_info_.tag, size));
  states_.NoteBlock({first, size});
  return Acquired{first, FinishAcquiring({first, size})};
}

[[gnu::flatten]] void Shard::Release(Page first) {
  UNITHEAP_ASSERT(chunk_map_.OwnerOf(ChunkOf(first)) == ordinal_ &&
                  states_.IsAcquired(first));
  tags_.Set(first, BlockTag());
  const Freed freed = FreeUnits(ToUnit(first));
  FinishReleasing({first, ToPages(freed.size)}, freed);
}

Error Shard::Resize(Page first, Pages size) {
  const Unit unit = ToUnit(first);
  const Freed before = *list_.PeekFree(unit);
  const Pages old_size = ToPages(before.size);
  if (size < old_size) {
    Must(list_.SplitBlock(unit, ToUnits(size)));
    Release(first + size);
  } else if (size > old_size) {
    const Pages extra = size - old_size;
    const size_t room = FreeAfter(unit, before);
    if (extra > Pages(room)) {
      // Unowned chunks may follow the end of the region.
      const Page end = first + old_size + Pages(room);
      const Chunks missing = ChunksToHold(extra - Pages(room));
      if (fixed_extent_ || end != PagesOf(ChunkOf(end)).first) {
        return Error::kNoFit;
      }
      if (!CouldCharge(extra)) return Error::kOutOfMemory;
      if (!Grow(missing, ChunkOf(end)).ok()) return Error::kNoFit;
      const Error error = Resize(first, size);
      if (error != Error::kOk) UnassignEmptyChunks(missing);
      return error;
    }
    if (!Open({first + old_size, extra}) || !Charge(extra)) {
      return Error::kOutOfMemory;
    }
    Must(list_.ResizeBlock(unit, ToUnits(size)));
    free_runs_.Remove(room);
    free_runs_.Add(room - extra.value());
    FinishAcquiring({first + old_size, extra});
    states_.NoteBlock({first, size});
    if (cursor_ >= first + old_size) cursor_ = std::max(*cursor_, first + size);
  }
  return Error::kOk;
}

void Shard::Split(Page first, Pages size) {
  const PageRange rest{first + size, SizeOf(first) - size};
  const BlockTag tag = tags_.Get(first);
  Must(list_.SplitBlock(ToUnit(first), ToUnits(size)));
  tags_.Set(first, tag.Resized(size));
  tags_.Set(rest.first, tag.Resized(rest.size));
  states_.NoteBlock(rest);
  CountAcquire();
}

void Shard::Trim() {
  KeepCredit(Pages(0));
  while (!fixed_extent_ && UnassignEmptyChunks(Chunks(1))) {
  }
}

bool Shard::CouldCharge(Pages pages, bool from_reserve) const {
  from_reserve |= space_info_.uses_reserve;
  return pages <= credit_ ||
         space_info_.budget->HasRoomFor(pages - credit_, from_reserve) ||
         BlameLimit(pages, from_reserve);
}

// Makes the credit cover `pages`. It never asks for more than the shortfall, so
// that the budget's peak is the true one.
bool Shard::Charge(Pages pages, bool from_reserve) {
  if (pages <= credit_) return true;
  from_reserve |= space_info_.uses_reserve;
  if (!space_info_.budget->TryCharge(pages - credit_, from_reserve)) {
    return BlameLimit(pages, from_reserve);
  }
  credit_ = pages;
  return true;
}

void Shard::AddCredit(Pages pages) {
  credit_ += pages;
  if (credit_ > kMostCredit) KeepCredit(Pages(kMostCredit.value() / 2));
  if (space_info_.budget->IsOverdrawn()) KeepCredit(Pages(0));
}

void Shard::KeepCredit(Pages most) {
  if (credit_ <= most) return;
  space_info_.budget->Refund(credit_ - most);
  credit_ = most;
}

bool Shard::Open(PageRange range) {
  const Chunk last = ChunkOf(range.end() - Pages(1));
  for (Chunk chunk = ChunkOf(range.first); chunk <= last; chunk += Chunks(1)) {
    if (address_space_.AccessOf(chunk) != ChunkAccess::kCommitted)
        [[unlikely]] {
      return OpenSlowly(range);
    }
  }
  return true;
}

bool Shard::FinishAcquiring(PageRange range) {
  UNITHEAP_ASSERT(credit_ >= range.size && states_.CountAcquired(range) ==
                                               states_.CountUncommitted(range));
  const Pages fresh = states_.MarkAcquired(range);
  resident_ += fresh;
  acquired_ += range.size;
  credit_ -= range.size;
  if (credit_ == Pages(0)) space_info_.budget->NotePeak();

  const auto changed = [&](Page page) {
    const Pages now(states_.FrameAt(page).resident);
    const auto passed = [&](Pages mark) {
      return now >= mark && now - fresh < mark;
    };
    return now <= fresh || passed(HugePagePolicy::kGrowingFrame) ||
           passed(HugePagePolicy::kFullFrame);
  };
  return fresh != Pages(0) &&
         (range.size >= kFramePages || changed(range.first) ||
          changed(range.end() - Pages(1)));
}

inline void Shard::FinishReleasing(PageRange range, const Freed& freed) {
  Pages committed = range.size;
  if (uncommitted_ == Pages(0)) [[likely]] {
    states_.MarkFree(range);
  } else {
    const Pages uncommitted = states_.CountUncommitted(range);
    states_.MarkAnyFree(range);
    uncommitted_ -= uncommitted;
    committed -= uncommitted;
  }
  acquired_ -= committed;
  AddCredit(committed);

  if (ToPages(freed.merged_size) < kChunkPages || fixed_extent_) return;
  // A shard that is short of free pages keeps one empty chunk, lest a small
  // block that comes and goes should take a chunk with it each time.
  const Pages free = owned_ - acquired_ - uncommitted_;
  if (range.size < kChunkPages && free < kChunkPages * 2) return;
  if (const Chunks empty = WholeChunksIn(freed); empty != Chunks(0)) {
    UnassignEmptyChunks(empty);
  }
}

[[gnu::noinline]] Result<Chunk> Shard::Grow(Chunks count,
                                            std::optional<Chunk> at) {
  const Result<ChunkMap::Region> region =
      chunk_map_.Assign(count, ordinal_, at);
  if (!region.ok()) {
    region.error() == Error::kNoFit ? BlameRoom(PagesIn(count))
                                    : BlameOs(PagesIn(count));
    return region.error();
  }
  FreeUnits(ToUnit(PagesOf(region->first).first));
  owned_ += PagesIn(count);
  resident_ += region->resident;
  // A space gets its own chunks back as they were, and so keeps their memory.
  const uint8_t mine = space_info_.exposed ? FirstOrdinal(space_info_.tag) : 0;
  for (Chunk chunk = region->first; chunk < region->first + count;
       chunk += Chunks(1)) {
    const uint8_t last = std::exchange(states_.ExposedTo(chunk), mine);
    const ChunkAccess access = address_space_.AccessOf(chunk);
    if (access == ChunkAccess::kDoubtful ||
        (access == ChunkAccess::kCommitted && last != 0 && last != mine)) {
      RenewPages(reservation_, *memory_, PagesOf(chunk));
      resident_ -= NoteReturned(reservation_, PagesOf(chunk));
    }
  }
  return region->first;
}

[[gnu::noinline]] bool Shard::GrowFor(Pages size) {
  if (fixed_extent_) return BlameRoom(size);
  // A chunk's start meets any alignment up to a chunk.
  if (Grow(ChunksToHold(size)).ok()) return true;

  // One chunk fewer will do after a region whose tail is free.
  const Chunks fewer = ChunksToHold(size) - Chunks(1);
  last_shortage.wanted = size;
  if (fewer == Chunks(0)) return false;
  const Shortage shortage = last_shortage;
  const Pages tail = size - PagesIn(fewer);
  for (Chunk last; last < chunk_map_.high_water(); last += Chunks(1)) {
    if (chunk_map_.OwnerOf(last) == ordinal_ &&
        states_.CountAcquired({PagesOf(last).end() - tail, tail}) == Pages(0) &&
        Grow(fewer, last + Chunks(1)).ok()) {
      return true;
    }
  }
  last_shortage = shortage;
  return false;
}

[[gnu::noinline]] bool Shard::UnassignEmptyChunks(Chunks count) {
  const Result<Unit> unit = AllocUnits(PagesIn(count), kChunkPages);
  if (!unit.ok()) return false;
  owned_ -= PagesIn(count);
  resident_ -= chunk_map_.Unassign(ChunkOf(ToPage(*unit)), count);
  return true;
}

Result<Unit> Shard::AllocUnits(Pages size, Pages alignment) {
  const Result<Unit> found =
      alignment == Pages(1)
          ? list_.Alloc(ToUnits(size))
          : list_.AllocAligned(ToUnits(size), ToUnits(alignment));
  if (!found.ok()) return found;
  Unit first = *found;
  Freed lump = *list_.PeekFree(first);
  if (StartsEmptyFrame(first, lump) && size < kFramePages &&
      alignment == Pages(1)) [[unlikely]] {
    first = MoveToPartlyUsedFrame(first, size);
    lump = *list_.PeekFree(first);
  }
  NoteCut(first, lump);
  return first;
}

void Shard::NoteCut(Unit first, const Freed& lump) {
  free_runs_.Remove(lump.merged_size.value());
  free_runs_.Add(FreeBefore(first, lump));
  free_runs_.Add(FreeAfter(first, lump));
}

// The list prefers small lumps, which lie in partly used frames. What it misses
// are the ends of large ones. So this tries the end of the block's own lump,
// and then a few more lumps, holding each aside so that the list offers the
// next.
[[gnu::noinline]] Unit Shard::MoveToPartlyUsedFrame(Unit first, Pages size) {
  const Units units = ToUnits(size);
  std::array<Unit, kMostLumpsTried> aside;
  size_t held = 0;
  Result<Unit> block = first;
  while (block.ok() && StartsEmptyFrame(*block, *list_.PeekFree(*block))) {
    const Units whole = list_.PeekFree(*block)->merged_size;
    Must(list_.ResizeBlock(*block, whole));
    aside[held++] = *block;
    if (Units(whole.value() % kFramePages.value()) >= units) {
      Must(list_.SplitBlock(*block, whole - units));
      block = *block + (whole - units);
      break;
    }
    block = held < aside.size() ? list_.Alloc(units) : Error::kNoFit;
  }
  while (held > 0) Must(list_.Free(aside[--held]));
  return block.ok() ? *block : *list_.AllocAt(first, units);
}

Freed Shard::FreeUnits(Unit first) {
  const Result<Freed> result = list_.Free(first);
  Must(result);
  const Freed freed = *result;
  free_runs_.Remove(FreeBefore(first, freed));
  free_runs_.Remove(FreeAfter(first, freed));
  free_runs_.Add(freed.merged_size.value());
  return freed;
}

void Shard::AddTo(PageCounts& pages) const {
  const Pages acquired = acquired_;
  const Pages uncommitted = uncommitted_;
  const Pages resident = std::max<Pages>(resident_, acquired);
  const Pages owned = std::max<Pages>(owned_, resident + uncommitted);
  pages.used += acquired;
  pages.resident += resident - acquired;
  pages.returned += owned - resident - uncommitted;
  pages.uncommitted += uncommitted;
}

void Shard::AddTo(SpaceSnapshot& snapshot) const {
  AddTo(snapshot.pages);
  snapshot.largest_free_run =
      std::max(snapshot.largest_free_run,
               ToPages(list_.LargestFreeLump(kMostRunsExamined)));
  snapshot.free_runs += free_runs_;
  snapshot.free_runs.ForgetZeros();
  snapshot.acquires += acquires_;
  snapshot.releases += releases_;
}

absl::Status Shard::Verify() const {
  const auto broken = [&](const char* fault) {
    return absl::DataLossError(absl::StrCat("shard ", ordinal_, ": ", fault));
  };
  Pages owned;
  Pages acquired;
  Pages uncommitted;
  Pages resident;
  Histogram runs;
  Page next;  // Where the next lump of this shard starts.
  for (Chunk chunk; chunk < chunk_map_.high_water(); chunk += Chunks(1)) {
    if (chunk_map_.OwnerOf(chunk) != ordinal_) continue;
    const PageRange pages = PagesOf(chunk);
    owned += pages.size;
    resident += states_.CountResident(pages);
    for (next = std::max(next, pages.first); next < pages.end();) {
      const Result<Lump> lump = list_.LumpAt(ToUnit(next));
      if (!lump.ok()) return broken("a region does not start a lump");
      const PageRange range{next, ToPages(lump->size)};
      next = range.end();
      if (states_.CountAcquired(range) !=
          (lump->free ? Pages(0) : range.size)) {
        return broken("a lump's pages are marked as acquired in part");
      }
      if (tags_.Get(range.first).IsOf(space_info_.tag) == lump->free) {
        return broken("a block has no tag, or a free lump has one");
      }
      if (lump->free) {
        runs.Add(range.size.value());
      } else {
        acquired += range.size;
        uncommitted += states_.CountUncommitted(range);
      }
    }
  }
  Pages listed;
  list_.ForEachFreeLump(
      [&](const Lump& lump) { listed += ToPages(lump.size); });
  Histogram recorded_runs = free_runs_;
  recorded_runs.ForgetZeros();
  if (owned != owned_) return broken("the count of owned pages is wrong");
  if (uncommitted != uncommitted_)
    return broken("the count of uncommitted pages is wrong");
  if (acquired != acquired_ + uncommitted_)
    return broken("the count of acquired pages is wrong");
  if (resident != resident_) return broken("the resident count is wrong");
  if (listed != owned - acquired)
    return broken("free pages are not on its list");
  if (runs != recorded_runs) return broken("the free-run histogram is wrong");
  return absl::OkStatus();
}

}  // namespace unitheap
