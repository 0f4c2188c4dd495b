// The slow paths of a shard: blocks that are placed, guarded or uncommitted,
// and the reasons for a refusal.

#include <algorithm>
#include <array>

#include "runtime/pages/clearing.h"
#include "runtime/pages/parts.h"
#include "runtime/pages/reservation.h"
#include "runtime/pages/restoring.h"
#include "runtime/pages/shard.h"
#include "runtime/pages/shortage.h"

namespace unitheap {
namespace {

// Below and above a block. They are empty in a space without guards.
std::array<PageRange, 2> GuardsOf(PageRange whole, PageRange block) {
  return {PageRange{whole.first, block.first - whole.first},
          PageRange{block.end(), whole.end() - block.end()}};
}

}  // namespace

Result<Acquired> Shard::AcquireSpot(const Spot& spot) {
  if (!spot.uncommitted && !CouldCharge(spot.size, spot.from_reserve)) {
    return Error::kOutOfMemory;
  }
  const Pages below =
      spot.at ? spot.guard
              : RoundOutward({Page(0), spot.guard}, spot.alignment).size;
  const Pages size = below + spot.size + spot.guard;
  if (spot.at.has_value() && *spot.at < Page(0) + below) return Error::kNoFit;
  const Result<Unit> unit = spot.at ? AllocAt({*spot.at - below, size})
                            : space_info_.bump
                                ? AllocAtCursor(size, spot.alignment)
                                : AllocAnywhere(size, spot.alignment);
  if (!unit.ok()) return unit.error();
  const PageRange whole{ToPage(*unit), size};
  const PageRange block{whole.first + below, spot.size};
  if (!PrepareSpot(spot, whole, block)) {
    FreeUnits(*unit);
    Trim();
    return Error::kOutOfMemory;
  }

  const BlockTag altered = BlockTag::Altered(space_info_.tag);
  if (spot.guard != Pages(0)) {
    Must(list_.SplitBlock(*unit, ToUnits(below)));
    Must(list_.SplitBlock(ToUnit(block.first), ToUnits(block.size)));
    for (const PageRange guard : GuardsOf(whole, block)) {
      tags_.Set(guard.first, altered.Claimed());
      states_.NoteBlock(guard);
      states_.MarkUncommitted(guard);
      uncommitted_ += guard.size;
    }
  }
  tags_.Set(block.first, spot.altered
                             ? altered
                             : BlockTag::Held(space_info_.tag, block.size));
  states_.NoteBlock(block);
  if (space_info_.bump) cursor_ = whole.end();
  if (!spot.uncommitted) return Acquired{block.first, FinishAcquiring(block)};
  states_.MarkUncommitted(block);
  uncommitted_ += block.size;
  return Acquired{block.first};
}

bool Shard::PrepareSpot(const Spot& spot, PageRange whole, PageRange block) {
  if (spot.uncommitted) {
    // Only a chunk that it shares with free pages is committed for their sake.
    bool open = true;
    ForEachChunkPart(whole, [&](PageRange part) {
      open = open && (part.size == kChunkPages ||
                      address_space_.CommitChunks(part, *memory_));
    });
    if (!open || !Close(whole, /*lightly=*/false)) return BlameOs(spot.size);
    ForEachChunkPart(RoundInward(whole, kChunkPages), [&](PageRange chunk) {
      address_space_.SetAccess(ChunkOf(chunk.first), ChunkAccess::kCommitted);
    });
    return true;
  }
  if (!Open(whole) || !Charge(spot.size, spot.from_reserve)) return false;
  const auto [below, above] = GuardsOf(whole, block);
  if (spot.guard == Pages(0) ||
      (Close(below, /*lightly=*/true) && Close(above, /*lightly=*/true))) {
    return true;
  }
  BlameOs(spot.size);
  RenewPages(reservation_, *memory_, below);
  RenewPages(reservation_, *memory_, above);
  return false;
}

bool Shard::Close(PageRange range, bool lightly) {
  const MemoryRange memory = address_space_.addresses().MemoryOf(range);
  if (!(lightly && memory_->InstallGuards(memory)) &&
      !ReplacePages(reservation_, *memory_, range).ok()) {
    return false;
  }
  resident_ -= NoteReturned(reservation_, range);
  return true;
}

bool Shard::OpenSlowly(PageRange range) {
  if (!address_space_.CommitChunks(range, *memory_)) return BlameOs(range.size);
  bool doubtful = false;
  ForEachChunkPart(range, [&](PageRange part) {
    doubtful |=
        address_space_.AccessOf(ChunkOf(part.first)) == ChunkAccess::kDoubtful;
  });
  if (!doubtful) return true;

  // An OS page that a neighbour is using must be sound.
  const Pages os_page = PagesToHold(memory_->PageSize());
  const PageRange outer = RoundOutward(range, os_page);
  const auto is_shared = [&](Page first) {
    return states_.CountAcquired({first, os_page}) != Pages(0);
  };
  const Page first = outer.first + os_page * is_shared(outer.first);
  const Page end = outer.end() - os_page * is_shared(outer.end() - os_page);
  if (first >= end) return true;
  const PageRange own{first, end - first};
  if (!MakePlain(reservation_, *memory_, own, /*may_be_remapped=*/true)) {
    return BlameOs(range.size);
  }
  ClearAndDiscard(*memory_, address_space_.addresses().MemoryOf(own));
  return true;
}

Result<Unit> Shard::AllocAt(PageRange range) {
  if (range.end() > Page(0) + address_space_.addresses().pages()) {
    return Error::kNoFit;
  }
  const Chunk end = ChunkOf(range.end() - Pages(1)) + Chunks(1);
  for (Chunk chunk = ChunkOf(range.first); chunk < end; chunk += Chunks(1)) {
    const Ordinal owner = chunk_map_.OwnerOf(chunk);
    const bool is_free =
        owner == ordinal_
            ? states_.CountAcquired(Overlap(range, PagesOf(chunk))) == Pages(0)
            : owner == kUnowned && !fixed_extent_;
    if (!is_free) return Error::kNoFit;
  }
  for (Chunk first = ChunkOf(range.first); first < end; first += Chunks(1)) {
    Chunk past = first;
    while (past < end && chunk_map_.OwnerOf(past) != ordinal_) {
      past += Chunks(1);
    }
    if (past == first) continue;
    if (const Result<Chunk> grown = Grow(past - first, first); !grown.ok()) {
      Trim();
      return grown.error();
    }
  }

  const Unit first = ToUnit(range.first);
  Unit lump = first;
  if (!list_.LumpAt(first).ok()) {
    list_.ForEachFreeLump([&](const Lump& one) {
      if (one.first < first && first < one.first + one.size) lump = one.first;
    });
  }
  Must(AllocInside(list_, lump, first, ToUnits(range.size)));
  NoteCut(first, *list_.PeekFree(first));
  return first;
}

Result<Unit> Shard::AllocAtFirstFit(Pages size, Pages alignment) {
  const AddressRange& addresses = address_space_.addresses();
  const PageRange all = fixed_extent_ ? PageRange{extent_first_, owned_}
                                      : PageRange{Page(0), addresses.pages()};
  for (Page first = addresses.AlignUp(all.first, alignment);
       first + size <= all.end(); first += alignment) {
    const Result<Unit> unit = AllocAt({first, size});
    if (unit.error() != Error::kNoFit) return unit;
  }
  BlameRoom(size);
  return Error::kNoFit;
}

// A space that has no extent goes on in other chunks when the next is taken.
Result<Unit> Shard::AllocAtCursor(Pages size, Pages alignment) {
  Result<Unit> unit = Error::kNoFit;
  if (cursor_.has_value() || fixed_extent_) {
    unit = AllocAt({address_space_.addresses().AlignUp(
                        cursor_.value_or(extent_first_), alignment),
                    size});
  }
  if (unit.error() != Error::kNoFit) return unit;
  if (!fixed_extent_) {
    return AllocAtFirstFit(size, std::max(alignment, kChunkPages));
  }
  BlameRoom(size);
  return unit;
}

Result<Unit> Shard::AllocAnywhere(Pages size, Pages alignment) {
  if (alignment > kChunkPages) return AllocAtFirstFit(size, alignment);
  while (true) {
    const Result<Unit> unit = AllocUnits(size, alignment);
    if (unit.ok()) return unit;
    if (!GrowFor(size)) return Error::kNoFit;
  }
}

Result<bool> Shard::NoteCommitted(PageRange range) {
  const Pages missing = states_.CountUncommitted(range);
  if (!Charge(missing)) return Error::kOutOfMemory;
  uncommitted_ -= missing;
  states_.FillHollows(range, /*all=*/true);
  bool changed_frames = false;
  states_.ForEachUncommittedRun(range, [&](PageRange run) {
    lock_.AssertHeld();
    changed_frames |= FinishAcquiring(run);
  });
  return changed_frames;
}

void Shard::NoteDecommitted(PageRange range) {
  const Pages returned = NoteReturned(reservation_, range);
  resident_ -= returned;
  acquired_ -= returned;
  uncommitted_ += returned;
  AddCredit(returned);
}

bool Shard::BlameLimit(Pages wanted, bool from_reserve) const {
  last_shortage =
      space_info_.budget->ShortageOf(wanted - credit_, from_reserve);
  last_shortage.wanted = wanted;
  last_shortage.taken -= std::min(last_shortage.taken, credit_);
  return false;
}

bool Shard::BlameRoom(Pages wanted) const {
  const Pages taken =
      cursor_.has_value() ? *cursor_ - extent_first_ : acquired_ + uncommitted_;
  last_shortage =
      fixed_extent_
          ? Shortage{Bound::kExtent, wanted, taken, owned_}
          : Shortage{Bound::kReservation, wanted, PagesIn(chunk_map_.owned()),
                     address_space_.addresses().pages()};
  return false;
}

bool Shard::BlameOs(Pages wanted) const {
  last_shortage = Shortage::OfOs(*memory_, wanted);
  return false;
}

}  // namespace unitheap
