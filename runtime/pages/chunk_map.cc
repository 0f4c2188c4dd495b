#include "runtime/pages/chunk_map.h"

#include <algorithm>
#include <utility>

#include "absl/strings/str_cat.h"

namespace unitheap {
namespace {

absl::StatusOr<GenericFreeList> CreateList(VirtualMemory& os, Units units,
                                           size_t heads, Mapping& words) {
  absl::StatusOr<Mapping> mapping =
      Mapping::ForTable(os, GenericFreeList::StorageBytes(units, heads));
  if (!mapping.ok()) return mapping.status();
  words = *std::move(mapping);
  return GenericFreeList::Create(
      {.units = units, .heads = heads, .storage = words.range()});
}

}  // namespace

Chunks ChunkMap::MaxChunks() {
  return Chunks(GenericFreeList::MaxUnits(kOrdinals).value() /
                kChunkPages.value());
}

absl::StatusOr<std::unique_ptr<ChunkMap>> ChunkMap::Create(VirtualMemory& os,
                                                           Chunks chunks,
                                                           PageStates states) {
  Mapping chunk_words;
  auto chunk_list = CreateList(os, Units(chunks.value()), 1, chunk_words);
  if (!chunk_list.ok()) return chunk_list.status();
  Mapping page_words;
  auto page_list =
      CreateList(os, ToUnits(PagesIn(chunks)), kOrdinals, page_words);
  if (!page_list.ok()) return page_list.status();
  auto owners = Mapping::ForTable(os, Bytes(chunks.value() * sizeof(Ordinal)));
  if (!owners.ok()) return owners.status();
  return std::unique_ptr<ChunkMap>(new ChunkMap(
      std::move(chunk_words), std::move(page_words), *std::move(owners),
      *std::move(chunk_list), *std::move(page_list), states));
}

ChunkMap::ChunkMap(Mapping chunk_words, Mapping page_words, Mapping owners,
                   GenericFreeList chunks, GenericFreeList pages,
                   PageStates states)
    : chunk_words_(std::move(chunk_words)),
      page_words_(std::move(page_words)),
      owners_(std::move(owners)),
      states_(states),
      chunks_(std::move(chunks)),
      pages_(std::move(pages)) {}

GenericFreeList ChunkMap::OpenHead(Ordinal ordinal) {
  return *pages_.Child(ordinal);
}

Result<ChunkMap::Region> ChunkMap::Assign(Chunks count, Ordinal owner,
                                          std::optional<Chunk> at) {
  const LockGuard guard(lock_);
  const Units size(count.value());
  const Result<Unit> unit = at.has_value()
                                ? chunks_.AllocAt(Unit(at->value()), size)
                                : chunks_.Alloc(size);
  if (!unit.ok()) return Error::kNoFit;
  // The free lumps of the two tables match, so one starts here in both.
  const Chunk first(unit->value());
  const PageRange region = PagesOf(first, count);
  Must(pages_.AllocAt(ToUnit(region.first), ToUnits(region.size)));
  ChangeOwner(first, count, owner);
  const Pages resident = states_.ResidentIn(first, count);
  unowned_resident_ -= resident;
  high_water_.store(std::max(high_water(), first + count).value());
  return Region{first, resident};
}

Pages ChunkMap::Unassign(Chunk first, Chunks count) {
  const LockGuard guard(lock_);
  ChangeOwner(first, count, kUnowned);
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
