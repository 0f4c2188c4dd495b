#include "runtime/pages/chunk_map.h"

#include <algorithm>
#include <utility>

#include "absl/strings/str_cat.h"

namespace unitheap {
namespace {

// The heads come before the pages' words. The free lump that follows the last
// assigned chunk also writes its first two words, and its last.
TableShape PageListShape(Pages pages) {
  constexpr Bytes kWord{sizeof(uint64_t)};
  TableShape shape = TableShape::PerPage(kWord);
  shape.margin = GenericFreeList::StorageBytes(ToUnits(pages), kOrdinals) -
                 kWord * pages.value() + kWord * 2;
  return shape;
}

}  // namespace

Result<Unit> AllocInside(GenericFreeList& list, Unit lump, Unit first,
                         Units size) {
  const Result<Unit> whole = list.AllocAt(lump, first - lump + size);
  if (!whole.ok() || first == lump) return whole;
  Must(list.SplitBlock(lump, first - lump));
  Must(list.Free(lump));
  return first;
}

Chunks ChunkMap::MaxChunks() {
  return Chunks(GenericFreeList::MaxUnits(kOrdinals).value() /
                kChunkPages.value());
}

absl::StatusOr<std::unique_ptr<ChunkMap>> ChunkMap::Create(AddressSpace& space,
                                                           PageStates states) {
  const Pages pages = space.addresses().pages();
  const Units chunks(ChunksToHold(pages).value());
  auto chunk_words =
      Mapping::ForTable(space.os(), GenericFreeList::StorageBytes(chunks));
  if (!chunk_words.ok()) return chunk_words.status();
  auto page_words = space.AddTable(PageListShape(pages));
  if (!page_words.ok()) return page_words.status();
  auto owners = ChunkBytes::Create(space.os(), ChunksToHold(pages));
  if (!owners.ok()) return owners.status();

  auto chunk_list = GenericFreeList::Create(
      {.units = chunks, .storage = chunk_words->range()});
  if (!chunk_list.ok()) return chunk_list.status();
  auto page_list = GenericFreeList::Create({.units = ToUnits(pages),
                                            .heads = kOrdinals,
                                            .storage = page_words->range()});
  if (!page_list.ok()) return page_list.status();
  return std::unique_ptr<ChunkMap>(
      new ChunkMap(space, *std::move(chunk_words), *std::move(page_words),
                   *std::move(owners), *std::move(chunk_list),
                   *std::move(page_list), states));
}

ChunkMap::ChunkMap(AddressSpace& space, Mapping chunk_words,
                   SideTable page_words, ChunkBytes owners,
                   GenericFreeList chunks, GenericFreeList pages,
                   PageStates states)
    : address_space_(space),
      chunk_words_(std::move(chunk_words)),
      page_words_(std::move(page_words)),
      owners_(std::move(owners)),
      states_(states),
      chunks_(std::move(chunks)),
      pages_(std::move(pages)) {}

absl::StatusOr<GenericFreeList> ChunkMap::OpenHead(Ordinal ordinal) {
  return pages_.Child(ordinal);
}

Result<ChunkMap::Region> ChunkMap::Assign(Chunks count, Ordinal owner,
                                          std::optional<Chunk> at) {
  const LockGuard guard(lock_);
  const Units size(count.value());
  Chunk lump = at.value_or(Chunk(0));
  if (at.has_value() &&
      (at->value() >= chunks_.units().value() || OwnerOf(*at) != kUnowned)) {
    return Error::kNoFit;
  }
  while (lump != Chunk(0) && OwnerOf(lump - Chunks(1)) == kUnowned) {
    lump = lump - Chunks(1);
  }
  const Result<Unit> unit =
      at.has_value()
          ? AllocInside(chunks_, Unit(lump.value()), Unit(at->value()), size)
          : chunks_.Alloc(size);
  if (!unit.ok()) return Error::kNoFit;
  const Chunk first(unit->value());
  if (!address_space_.Reach(first + count)) {
    Must(chunks_.Free(*unit));
    return Error::kOutOfMemory;
  }
  // The free lumps of the two lists match.
  const PageRange region = PagesOf(first, count);
  Must(AllocInside(pages_, ToUnit(PagesOf(at ? lump : first).first),
                   ToUnit(region.first), ToUnits(region.size)));
  owned_.store(owned_ + count.value(), std::memory_order_relaxed);
  ChangeOwner(first, count, owner);
  const Pages resident = states_.ResidentIn(first, count);
  unowned_resident_ -= resident;
  high_water_.store(std::max(high_water(), first + count).value());
  return Region{first, resident};
}

Pages ChunkMap::Unassign(Chunk first, Chunks count) {
  const LockGuard guard(lock_);
  UNITHEAP_ASSERT(states_.CountAcquired(PagesOf(first, count)) == Pages(0));
  ChangeOwner(first, count, kUnowned);
  owned_.store(owned_ - count.value(), std::memory_order_relaxed);
  Must(pages_.Free(ToUnit(PagesOf(first).first)));
  const Unit end((first + count).value());
  CutBlockAt(Unit(first.value()));
  CutBlockAt(end);
  for (Unit block(first.value()); block < end;) {
    block += chunks_.Free(block)->size;
  }
  const Pages resident = states_.ResidentIn(first, count);
  unowned_resident_ += resident;
  return resident;
}

void ChunkMap::CutBlockAt(Unit border) {
  Unit start = border;
  while (chunks_.Size(start).error() == Error::kNotABlock)
    start = start - Units(1);
  if (start != border) Must(chunks_.SplitBlock(start, border - start));
}

void ChunkMap::ChangeOwner(Chunk first, Chunks count, Ordinal owner) {
  const Ordinal old_owner = OwnerOf(first);
  UNITHEAP_ASSERT((old_owner == kUnowned) != (owner == kUnowned));
  // A border with a third head is fenced before and after, and is left alone:
  // that head may be writing the word.
  const auto mend_fence = [&](Chunk border, Ordinal neighbour) {
    const Unit unit = ToUnit(PagesOf(border).first);
    if (neighbour == owner) Must(pages_.ClearUncoalescable(unit));
    if (neighbour == old_owner) Must(pages_.SetUncoalescable(unit));
  };
  const Chunk end = first + count;
  if (first != Chunk(0)) mend_fence(first, OwnerOf(first - Chunks(1)));
  if (end.value() != chunks_.units().value()) mend_fence(end, OwnerOf(end));
  for (Chunk chunk = first; chunk < end; chunk += Chunks(1)) {
    owners()[chunk.value()].store(owner, std::memory_order_release);
  }
}

absl::Status ChunkMap::Verify() const {
  if (absl::Status status = chunks_.Verify(); !status.ok()) return status;
  const Unit unused = ToUnit(PagesOf(high_water()).first);
  if (absl::Status status = pages_.Verify(unused); !status.ok()) return status;
  Pages resident;
  bool in_block = false;
  for (Chunk chunk; chunk < high_water(); chunk += Chunks(1)) {
    const auto broken = [&](const char* fault) {
      return absl::DataLossError(absl::StrCat("chunk ", chunk.value(), fault));
    };
    const bool owned = OwnerOf(chunk) != kUnowned;
    if (const auto lump = chunks_.LumpAt(Unit(chunk.value())); lump.ok()) {
      in_block = !lump->free;
    }
    if (owned != in_block) {
      return broken(" has an owner that the chunk list does not record");
    }
    const bool is_border =
        chunk != Chunk(0) && OwnerOf(chunk - Chunks(1)) != OwnerOf(chunk);
    if (is_border != *pages_.IsUncoalescable(ToUnit(PagesOf(chunk).first))) {
      return broken(" must have a fence if and only if it starts a region");
    }
    if (states_.CountResident(PagesOf(chunk)) !=
        states_.ResidentIn(chunk, Chunks(1))) {
      return broken(" has a wrong count of resident pages");
    }
    if (owned) continue;
    if (states_.CountAcquired(PagesOf(chunk)) != Pages(0)) {
      return broken(" has no owner but has acquired pages");
    }
    resident += states_.CountResident(PagesOf(chunk));
  }
  if (resident != unowned_resident_) {
    return absl::DataLossError("the count of unowned resident pages is wrong");
  }
  return absl::OkStatus();
}

}  // namespace unitheap
