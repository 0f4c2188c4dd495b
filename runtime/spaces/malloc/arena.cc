#include "runtime/spaces/malloc/arena.h"

#include <algorithm>
#include <cstring>
#include <mutex>
#include <utility>

#include "runtime/pages/release_guard.h"

namespace unitheap::malloc_heap {
namespace {

using State = Block::State;

// A new segment is a quarter of what the arena has, within these bounds. Debug
// mode walks a segment at every call, so it keeps to the least.
constexpr Bytes kLeastSegment{32 << 10};
constexpr Bytes kMostSegment{512 << 10};
static_assert(kMostSegment - FreeList::kSegmentOverhead <= Block::kMaxSize);

// Once an arena is large enough not to notice the waste, small blocks are cut
// in runs. That is faster, and keeps blocks of one kind together.
constexpr Bytes kLeastArenaForRuns{256 << 10};
constexpr Bytes kMostSizeInRuns{512};
constexpr Bytes kRun{4096};

// The owner collects an inbox that is due. One that is full shows that the
// owner is asleep or gone, and the thread that filled it collects it.
constexpr Bytes kInboxDue{32 << 10};
constexpr Bytes kInboxFull{2 << 20};

bool IsQuick(Bytes size, Bytes alignment) {
  return size <= QuickLists::kMaxSize && alignment <= kDefaultAlignment;
}

// How far the footprint may grow, with `live` bytes in use, before the quick
// lists must be merged.
Bytes FootprintAllowedFor(Bytes live) {
  return live + Bytes(live.value() / 4) + kMostSegment;
}

}  // namespace

Arena::Arena(const ArenaContext& context)
    : context_(context), list_(context.key) {}

// ---- Allocating -------------------------------------------------------------

inline Block* Arena::PopIfQuick(Bytes size, Bytes alignment) {
  return IsQuick(size, alignment) ? quick_.Pop(size) : nullptr;
}

inline Result<Block*> Arena::TakeFromList(Bytes size, Bytes alignment,
                                          Search search) {
  const Result<Block*> block = list_.Allocate(size, alignment, search);
  if (block.ok()) taken_.Add((*block)->usable());
  return block;
}

// Returns one block, and stocks the quick list with those that follow it.
inline Result<Block*> Arena::TakeRunFromList(Bytes size) {
  const size_t wanted = kRun.value() / size.value();
  if (quick_.Room(size) < wanted) static_cast<void>(quick_.Widen(size));
  size_t stocked = 0;
  const Result<Block*> first = list_.AllocateRun(
      size, 1 + std::min(wanted, quick_.Room(size)), [&](Block* block) {
        quick_.Push(block, size);
        ++stocked;
      });
  if (first.ok()) taken_.Add((*first)->usable());
  taken_.Add(size - Block::kHeader, stocked);
  quick_.NoteCut(size, stocked);
  context_.pages.reservation().RequestPurge();
  return first;
}

[[gnu::flatten]] Result<Block*> Arena::Allocate(Bytes size, Bytes alignment) {
  draining_ = false;
  if (Block* const block = PopIfQuick(size, alignment)) return block;
  if (IsQuick(size, alignment)) quick_.NoteCut(size, 1);
  if (!inbox_is_due_.load(std::memory_order_relaxed)) [[likely]] {
    const bool in_runs = size <= kMostSizeInRuns &&
                         segment_bytes_ >= kLeastArenaForRuns &&
                         alignment <= kDefaultAlignment && !context_.debug;
    const Result<Block*> block =
        in_runs ? TakeRunFromList(size)
                : TakeFromList(size, alignment, Search::kBounded);
    if (block.error() != Error::kNoFit) return block;
  }
  return AllocateAfterMiss(size, alignment);
}

[[gnu::noinline]] Result<Block*> Arena::AllocateAfterMiss(Bytes size,
                                                          Bytes alignment) {
  CollectInbox();
  if (Block* const block = PopIfQuick(size, alignment)) return block;
  const Bytes room = FreeList::RoomFor(size, alignment);
  const Pages roomy = NextSegmentSize(room);
  MergeBeforeGrowing(BytesIn(roomy));
  Result<Block*> block = TakeFromList(size, alignment, Search::kBounded);
  if (block.error() != Error::kNoFit) return block;

  Error error = AddSegment(roomy);
  if (error == Error::kOutOfMemory) {
    MergeQuickLists();
    block = TakeFromList(size, alignment, Search::kExhaustive);
    if (block.error() != Error::kNoFit) return block;
    error = AddSegment(PagesToHold(room + FreeList::kSegmentOverhead));
  }
  if (error != Error::kOk) return error;
  // This finds the new segment. A deeper search could find an older block, and
  // leave the segment empty with no free to give it back.
  return TakeFromList(size, alignment, Search::kBounded);
}

// ---- Checking a pointer -----------------------------------------------------

inline Result<Block*> Arena::Find(const void* payload) const {
  if (context_.debug || !LooksLive(payload)) [[unlikely]] {
    if (const Error error = Examine(payload); error != Error::kOk) return error;
  }
  return Block::Of(payload);
}

Result<Bytes> Arena::UsableSize(const void* payload) const {
  const Result<Block*> block = Find(payload);
  if (!block.ok()) return block.error();
  return (*block)->usable();
}

// ---- Freeing ----------------------------------------------------------------

[[gnu::flatten]] Error Arena::Free(const void* payload) {
  const Result<Block*> found = Find(payload);
  if (!found.ok()) return found.error();
  Block* const block = *found;
  if (!Claim(block)) return Error::kAlreadyFree;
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

inline void Arena::Recycle(Block* block) {
  const Bytes size = block->size();
  if (size <= QuickLists::kMaxSize && !draining_ && !context_.debug) {
    if (quick_.HasRoom(size)) return quick_.Push(block, size);
    if (quick_.IsWorthWidening(size)) {
      if (quick_.Widen(size)) return quick_.Push(block, size);
      MergeQuickLists();
      draining_ = true;
    }
  }
  Merge(block);
}

[[gnu::flatten, gnu::noinline]] void Arena::Merge(Block* block) {
  // A header that was overwritten while it waited cannot be trusted.
  if (!block->IsIntact(context_.key)) return;
  taken_.Remove(block->usable());
  Enlist(block);
}

inline void Arena::Enlist(Block* block) {
  Block* const merged = list_.Free(block);
  if (FreeList::FillsSegment(merged) && merged != spare_) [[unlikely]] {
    if (SpareIsEmpty()) ReleaseSegment(spare_);
    spare_ = merged;
  }
}

// Neighbours in quick lists are joined first, so that the free list sees a
// whole run of them as one block.
[[gnu::flatten, gnu::noinline]] void Arena::MergeQuickLists() {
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

void Arena::MergeBeforeGrowing(Bytes more) {
  const Bytes large = context_.large.bytes();
  const Bytes footprint = segment_bytes_ + large + more;
  if (footprint <= merge_above_) return;
  const Bytes live = LiveBytesWithHeaders() + large + more;
  merge_above_ = std::max(merge_above_, FootprintAllowedFor(live));
  if (footprint > merge_above_) MergeQuickLists();
}

void Arena::Trim() {
  CollectInbox();
  MergeQuickLists();
  if (SpareIsEmpty()) ReleaseSegment(spare_);
  spare_ = nullptr;
  merge_above_ = Bytes(0);
}

// ---- Resizing ---------------------------------------------------------------

[[gnu::flatten]] Result<Bytes> Arena::Resize(const void* payload, Bytes bytes) {
  const Result<Block*> found = Find(payload);
  if (!found.ok()) return found.error();
  Block* const block = *found;
  const Bytes old_usable = block->usable();
  const Bytes size = FreeList::SizeFor(bytes);
  if (size == block->size()) return old_usable;

  if (!Claim(block)) return Error::kAlreadyFree;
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
inline bool Arena::MergeRoomAfter(Block* block, Bytes wanted) {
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

// ---- Other threads' blocks --------------------------------------------------

bool Arena::Post(const void* payload) {
  if (context_.debug) return false;
  if (!shared_.load(std::memory_order_acquire)) {
    // The visit waits out any free that the owner began without an atomic.
    const LockGuard visit(lock());
    shared_.store(true, std::memory_order_release);
  }
  std::unique_lock guard(inbox_.lock);
  Block* const block = Block::Of(payload);
  if (!LooksLive(payload) || !block->TryClaim()) return false;
  AsanPoison(payload, block->usable().value());
  block->set_next(std::exchange(inbox_.first, block));
  block->set_prev(std::exchange(
      inbox_.recent[inbox_.posts++ % inbox_.recent.size()], block));
  const Bytes before = inbox_.bytes;
  const Bytes bytes = inbox_.bytes += block->size();
  if (before < kInboxDue && bytes >= kInboxDue) {
    inbox_is_due_.store(true, std::memory_order_relaxed);
  }
  guard.unlock();
  context_.pages.reservation().RequestPurge();

  if (bytes >= kInboxFull) {
    const LockGuard visit(lock());
    MergeQuickLists();
    draining_ = true;
    CollectInbox();
  }
  return true;
}

Bytes Arena::PeekUsableSize(const void* payload) {
  const LockGuard guard(inbox_.lock);
  return !context_.debug && LooksLive(payload) ? Block::Of(payload)->usable()
                                               : Bytes(0);
}

void Arena::CollectInbox() {
  if (!shared_.load(std::memory_order_relaxed)) return;
  std::unique_lock guard(inbox_.lock);
  Block* next = std::exchange(inbox_.first, nullptr);
  inbox_.bytes = Bytes(0);
  inbox_is_due_.store(false, std::memory_order_relaxed);
  guard.unlock();
  while (next != nullptr) {
    Block* const block = std::exchange(next, next->next());
    __builtin_prefetch(block->prev(), /*for writing*/ 1);
    if (block->IsIntact(context_.key)) Recycle(block);
  }
}

// ---- Segments
// ----------------------------------------------------------------

// A whole number of blocks of `room`, so that a run of them wastes little.
Pages Arena::NextSegmentSize(Bytes room) const {
  const Bytes most = context_.debug ? kLeastSegment : kMostSegment;
  const Bytes wanted =
      std::clamp(Bytes(segment_bytes_.value() / 4), kLeastSegment, most);
  const size_t blocks =
      (wanted - FreeList::kSegmentOverhead).value() / room.value();
  return PagesToHold(room * std::max<size_t>(blocks, 1) +
                     FreeList::kSegmentOverhead);
}

Error Arena::AddSegment(Pages size) {
  const Result<void*> first = context_.pages.Acquire({size});
  if (!first.ok()) return first.error();
  const AddressRange& addresses = context_.uses.addresses();
  const PageRange pages{addresses.PageOf(*first), size};
  AsanPoison(*first, BytesIn(size).value());
  list_.AddSegment(addresses.MemoryOf(pages));
  context_.uses.Set(pages, PageUse::SegmentOf(this));
  ++segments_;
  segment_bytes_ += BytesIn(size);
  return Error::kOk;
}

bool Arena::SpareIsEmpty() const {
  return spare_ != nullptr && spare_->Is(State::kFree, context_.key) &&
         FreeList::FillsSegment(spare_);
}

[[gnu::noinline]] void Arena::ReleaseSegment(Block* block) {
  const MemoryRange segment = list_.RemoveSegment(block);
  const Bytes size(segment.size());
  {
    const LockGuard guard(inbox_.lock);
    context_.uses.Set(
        {context_.uses.addresses().PageOf(segment.data()), PagesToHold(size)},
        PageUse());
  }
  --segments_;
  segment_bytes_ -= size;
  Must(context_.pages.Release(segment.data()));
}

}  // namespace unitheap::malloc_heap
