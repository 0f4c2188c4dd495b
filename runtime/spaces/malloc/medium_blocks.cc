#include "runtime/spaces/malloc/medium_blocks.h"

#include <algorithm>
#include <cstring>
#include <mutex>
#include <utility>

#include "runtime/pages/purge_inside.h"
#include "runtime/pages/release_guard.h"

namespace unitheap::malloc_heap {
namespace {

using State = Block::State;

// A new segment is a quarter of what the arena has, within these bounds. Debug
// mode walks a segment at every call, so it keeps to the least.
constexpr Bytes kLeastSegment{32 << 10};
constexpr Bytes kMostSegment{512 << 10};
static_assert(kMostSegment - FreeList::kSegmentOverhead <= Block::kMaxSize);

bool IsQuick(Bytes size, Bytes alignment) {
  return size <= QuickLists::kMaxSize && alignment <= kDefaultAlignment;
}

// How far the footprint may grow, with `live` bytes in use, before the quick
// lists must be merged.
Bytes FootprintAllowedFor(Bytes live) {
  return live + Bytes(live.value() / 4) + kMostSegment;
}

}  // namespace

// ---- Allocating -------------------------------------------------------------

inline Result<Block*> MediumBlocks::TakeFromList(Bytes size, Bytes alignment,
                                                 Search search) {
  const Result<Block*> block = list_.Allocate(size, alignment, search);
  if (block.ok()) taken_.Add((*block)->usable());
  return block;
}

[[gnu::flatten]] Result<Block*> MediumBlocks::Allocate(Bytes bytes,
                                                       Bytes alignment) {
  draining_ = false;
  const Bytes size = SizeFor(bytes);
  if (IsQuick(size, alignment)) {
    if (Block* const block = quick_.Pop(size)) return block;
    quick_.NoteCut(size);
  }
  const Result<Block*> block = TakeFromList(size, alignment, Search::kBounded);
  if (block.error() != Error::kNoFit) return block;
  return AllocateAfterMiss(size, alignment);
}

[[gnu::noinline]] Result<Block*> MediumBlocks::AllocateAfterMiss(
    Bytes size, Bytes alignment) {
  const Bytes room = FreeList::RoomFor(size, alignment);
  const Pages roomy = NextSegmentSize(room);
  MergeBeforeGrowing(BytesIn(roomy));
  Result<Block*> block = TakeFromList(size, alignment, Search::kBounded);
  if (block.error() != Error::kNoFit) return block;

  Error error = AddSegment(roomy, room);
  if (error == Error::kOutOfMemory) {
    MergeQuickLists();
    block = TakeFromList(size, alignment, Search::kExhaustive);
    if (block.error() != Error::kNoFit) return block;
    error = AddSegment(PagesToHold(room + FreeList::kSegmentOverhead), room);
  }
  if (error != Error::kOk) return error;
  // This finds the new segment. A deeper search could find an older block, and
  // leave the segment empty with no free to give it back.
  return TakeFromList(size, alignment, Search::kBounded);
}

// ---- Checking a pointer -----------------------------------------------------

inline Result<Block*> MediumBlocks::Find(const void* payload) const {
  if (context_.debug || !Has(payload) ||
      !Block::Of(payload)->Is(State::kLive, context_.key)) [[unlikely]] {
    if (const Error error = Examine(payload); error != Error::kOk) return error;
  }
  return Block::Of(payload);
}

Result<Bytes> MediumBlocks::UsableSize(const void* payload) const {
  const Result<Block*> block = Find(payload);
  if (!block.ok()) return block.error();
  return (*block)->usable();
}

// ---- Freeing ----------------------------------------------------------------

[[gnu::flatten]] Error MediumBlocks::Free(const void* payload) {
  const Result<Block*> found = Find(payload);
  if (!found.ok()) return found.error();
  Block* const block = *found;
  if (!inbox_.TryClaimAsHolder(*block)) return Error::kAlreadyFree;
  if (context_.debug) {
    AsanUnpoison(payload, block->usable().value());
    std::memset(block->payload(), ReleaseGuard::kPoisonByte,
                block->usable().value());
  }
  AsanPoison(payload, block->usable().value());
  Recycle(block);
  context_.pages.reservation().RequestPurge();
  return Error::kOk;
}

inline void MediumBlocks::Recycle(Block* block) {
  const Bytes size = block->size();
  if (size <= QuickLists::kMaxSize && !draining_ && context_.fast_paths) {
    if (quick_.HasRoom(size)) return quick_.Push(block, size);
    if (quick_.IsWorthWidening(size)) {
      if (quick_.Widen(size)) return quick_.Push(block, size);
      MergeQuickLists();
      draining_ = true;
    }
  }
  Merge(block);
}

[[gnu::flatten, gnu::noinline]] void MediumBlocks::Merge(Block* block) {
  // A header that was overwritten while it waited cannot be trusted.
  if (!block->IsIntact(context_.key)) return;
  taken_.Remove(block->usable());
  Enlist(block);
}

inline void MediumBlocks::Enlist(Block* block) {
  Block* const merged = list_.Free(block);
  if (FreeList::FillsSegment(merged) && merged != spare_) [[unlikely]] {
    if (SpareIsEmpty()) ReleaseSegment(spare_);
    spare_ = merged;
  }
}

// Neighbours in quick lists are joined first, so that the free list sees a
// whole run of them as one block.
[[gnu::flatten, gnu::noinline]] void MediumBlocks::MergeQuickLists() {
  const ChecksumKey key = context_.key;
  quick_.Drain([&](Block* first) {
    if (!first->IsIntact(key)) return;
    taken_.Remove(first->usable());
    Bytes size = first->size();
    for (Block* next = first->After(); next->Is(State::kQuick, key);
         next = first->Plus(size)) {
      size += next->size();
      taken_.Remove(next->usable());
      quick_.Remove(next);
    }
    first->SetSize(size, key);
    Enlist(first);
  });
}

void MediumBlocks::Collect(Block* posted) {
  while (posted != nullptr) {
    Block* const block = std::exchange(posted, posted->next());
    __builtin_prefetch(posted, /*for writing*/ 1);
    if (block->IsIntact(context_.key)) Recycle(block);
  }
}

void MediumBlocks::MergeBeforeGrowing(Bytes more) {
  const Bytes large = context_.large.bytes();
  const Bytes footprint = segment_bytes_ + large + more;
  if (footprint <= merge_above_) return;
  const Bytes live = LiveBytesWithHeaders() + large + more;
  merge_above_ = std::max(merge_above_, FootprintAllowedFor(live));
  if (footprint > merge_above_) MergeQuickLists();
}

void MediumBlocks::Trim() {
  MergeQuickLists();
  if (SpareIsEmpty()) ReleaseSegment(spare_);
  spare_ = nullptr;
  merge_above_ = Bytes(0);
}

bool MediumBlocks::PurgeInside(bool stale_only) {
  bool more = false;
  list_.ForEachWithPages([&](Block* block) {
    Idleness idleness = block->idleness();
    if (ShouldPurge(idleness, stale_only)) {
      PurgePagesIn(context_.pages, block->Unused());
    }
    block->set_idleness(idleness);
    more |= idleness != Idleness::kPurged;
  });
  return more;
}

// ---- Resizing ---------------------------------------------------------------

[[gnu::flatten]] Result<Bytes> MediumBlocks::Resize(const void* payload,
                                                    Bytes bytes) {
  const Result<Block*> found = Find(payload);
  if (!found.ok()) return found.error();
  Block* const block = *found;
  const Bytes old_usable = block->usable();
  const Bytes size = FreeList::SizeFor(bytes);
  if (size == block->size()) return old_usable;

  if (!inbox_.TryClaimAsHolder(*block)) return Error::kAlreadyFree;
  if ((size < block->size() || MergeRoomAfter(block, size - block->size())) &&
      list_.Resize(block, size)) {
    AsanPoison(payload, old_usable.value());
    taken_.Remove(old_usable);
    taken_.Add(block->usable());
  }
  block->set_state(State::kLive);
  return block->usable();
}

// To the VM, blocks in quick lists are free. If enough of them and of free
// blocks follow `block`, this merges them into one.
inline bool MediumBlocks::MergeRoomAfter(Block* block, Bytes wanted) {
  Block* const after = block->After();
  const auto is = [&](State state, Bytes offset) {
    return after->Plus(offset)->Is(state, context_.key);
  };
  for (Bytes room; room < wanted; room += after->Plus(room)->size()) {
    if (!is(State::kFree, room) && !is(State::kQuick, room)) return false;
  }
  const auto merged = [&] {
    return after->state() == State::kFree ? after->size() : Bytes(0);
  };
  while (merged() < wanted) {
    Block* const quick = after->Plus(merged());
    quick_.Remove(quick);
    taken_.Remove(quick->usable());
    list_.Free(quick);
  }
  return true;
}

// ---- Segments ---------------------------------------------------------------

// A whole number of blocks of `room`, so that a run of them wastes little.
Pages MediumBlocks::NextSegmentSize(Bytes room) const {
  const Bytes most = context_.debug ? kLeastSegment : kMostSegment;
  const Bytes wanted =
      std::clamp(Bytes(segment_bytes_.value() / 4), kLeastSegment, most);
  const size_t blocks =
      (wanted - FreeList::kSegmentOverhead).value() / room.value();
  return PagesToHold(room * std::max<size_t>(blocks, 1) +
                     FreeList::kSegmentOverhead);
}

// The headers of blocks no larger than a page touch every page. Larger blocks
// may be buffers that the program hardly writes to.
Error MediumBlocks::AddSegment(Pages size, Bytes room) {
  const Result<void*> first = context_.pages.Acquire(
      {.size = size, .dense = room <= Bytes(kPageBytes)});
  if (!first.ok()) return first.error();
  const AddressRange& addresses = context_.uses.addresses();
  const PageRange pages{addresses.PageOf(*first), size};
  context_.watch.NoteReserved(*first, BytesIn(size));
  list_.AddSegment(addresses.MemoryOf(pages));
  context_.uses.Set(pages, PageUse::SegmentOf(arena_));
  ++segments_;
  segment_bytes_ += BytesIn(size);
  return Error::kOk;
}

bool MediumBlocks::SpareIsEmpty() const {
  return spare_ != nullptr && spare_->Is(State::kFree, context_.key) &&
         FreeList::FillsSegment(spare_);
}

[[gnu::noinline]] void MediumBlocks::ReleaseSegment(Block* block) {
  const MemoryRange segment = list_.RemoveSegment(block);
  const Bytes size(segment.size());
  context_.uses.Set(
      {context_.uses.addresses().PageOf(segment.data()), PagesToHold(size)},
      PageUse());
  --segments_;
  segment_bytes_ -= size;
  Must(context_.pages.Release(segment.data()));
}

}  // namespace unitheap::malloc_heap
