// Splits and merges blocks in segments of memory that its caller provides.

#ifndef UNITHEAP_RUNTIME_SPACES_MALLOC_EXPLICIT_FREE_LIST_H_
#define UNITHEAP_RUNTIME_SPACES_MALLOC_EXPLICIT_FREE_LIST_H_

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <span>
#include <vector>

#include "absl/status/status.h"
#include "freelist/quantity.h"
#include "freelist/result.h"
#include "runtime/base/page.h"
#include "runtime/spaces/malloc/block.h"
#include "runtime/spaces/malloc/list_order.h"
#include "runtime/spaces/malloc/size_class.h"

namespace unitheap::malloc_heap {

// Visits a segment's blocks from `first` until `visit` returns false. Gives
// kCorrupt at a header that was overwritten.
template <typename Visit>
Error WalkSegment(Block* first, ChecksumKey key, Visit visit) {
  for (Block* block = first; block->IsIntact(key); block = block->After()) {
    if (block->size() == Bytes(0) || !visit(block)) return Error::kOk;
  }
  return Error::kCorrupt;
}

// A segment is | padding to align the first payload | blocks | an end header |.
// No two free blocks are neighbours. Sizes here are those that SizeFor gives,
// and blocks are trusted to be this list's. Not thread-safe.
template <typename Order, size_t kAlignment>
class ExplicitFreeList {
 public:
  static_assert(kAlignment == 8 || kAlignment == 16);

  // What a segment loses to its two ends.
  static constexpr Bytes kSegmentOverhead{kAlignment};

  // The size of the smallest block that holds `payload`.
  static constexpr Bytes SizeFor(Bytes payload) {
    constexpr Bytes kExtra = Block::kHeader + Bytes(kAlignment - 1);
    const Bytes size = std::max(payload, Block::kLinks) + kExtra;
    return Bytes(size.value() & ~(kAlignment - 1));
  }
  static constexpr Bytes kMinSize = SizeFor(Bytes(0));

  // The size of a free block that holds `size` at `alignment` wherever it is.
  static constexpr Bytes RoomFor(Bytes size, Bytes alignment) {
    return alignment <= Bytes(kAlignment) ? size : size + alignment + kMinSize;
  }

  static Block* FirstBlockOf(std::byte* segment) {
    return Block::Of(segment + kAlignment);
  }
  static bool FillsSegment(Block* block) {
    return block->previous() == Previous::kNone &&
           block->After()->state() == State::kEnd;
  }

  explicit ExplicitFreeList(ChecksumKey key) : key_(key) {}

  // `segment` is aligned, and holds one block of kMinSize to Block::kMaxSize.
  void AddSegment(std::span<std::byte> segment) {
    Block* const block = FirstBlockOf(segment.data());
    const Bytes size = Bytes(segment.size()) - kSegmentOverhead;
    Block* const end = block->Plus(size);
    end->SetSize(Bytes(0), key_);
    end->set_state(State::kEnd);
    block->set_previous(Previous::kNone);
    Enlist(block, size);
  }

  // Gives up the segment that the free `block` fills.
  std::span<std::byte> RemoveSegment(Block* block) {
    order_.Remove(block, block->size());
    return {block->payload() - kAlignment,
            (block->size() + kSegmentOverhead).value()};
  }

  // `alignment` is a power of two. The block is larger than `size` if the rest
  // is too small to stand alone. Fails with kNoFit or kCorrupt.
  Result<Block*> Allocate(Bytes size, Bytes alignment = Bytes(kAlignment),
                          Search search = Search::kExhaustive) {
    Result<Block*> found = TakeFit(RoomFor(size, alignment), search);
    if (found.error() == Error::kNoFit && search == Search::kExhaustive &&
        alignment > Bytes(kAlignment)) [[unlikely]] {
      // A smaller block will do if it happens to lie well.
      found = Take(order_.FindIf(size, [&](Block* block) {
        return GapToAlign(block, alignment) + size <= block->size();
      }));
    }
    if (!found.ok()) return found;
    Block* block = *found;
    Bytes room = block->size();
    if (alignment > Bytes(kAlignment)) [[unlikely]] {
      if (const Bytes gap = GapToAlign(block, alignment); gap != Bytes(0)) {
        Enlist(block, gap);
        block = block->Plus(gap);
        room -= gap;
      }
    }
    block->set_state(State::kLive);
    Carve(block, room, size);
    return block;
  }

  // Returns the free block that `block` is now part of.
  Block* Free(Block* block) {
    // If it is merged away, its header stays behind to refuse a second free.
    block->set_state(State::kFree);
    Bytes size = block->size();
    size += TakeIfFree(block->Plus(size));
    const Bytes before = FreeSizeBefore(block);
    if (before != Bytes(0) &&
        block->Minus(before)->IsIntactWithSize(before, key_)) {
      block = block->Minus(before);
      order_.Remove(block, before);
      size += before;
    }
    Enlist(block, size);
    return block;
  }

  // Shrinks a block, or grows it into a free block after it. False if there is
  // too little room, and then nothing has changed.
  [[nodiscard]] bool Resize(Block* block, Bytes size) {
    Block* const after = block->After();
    const Bytes spare = IsFree(after) ? after->size() : Bytes(0);
    const Bytes room = block->size() + spare;
    if (size > room) return false;
    if (spare != Bytes(0)) order_.Remove(after, spare);
    Carve(block, room, size);
    return true;
  }

  // Visits the intact free blocks that are long enough to hold a page.
  template <typename Visit>
  void ForEachWithPages(Visit visit) const {
    order_.FindIf(Bytes(kPageBytes), [&](Block* block) {
      if (!IsFree(block)) return true;
      if (block->size() >= Bytes(kPageBytes)) visit(block);
      return false;
    });
  }

  // `firsts` has the first block of every segment, in address order.
  absl::Status Verify(SortedBlocks firsts) const {
    std::vector<Block*> free_blocks;
    for (Block* const first : firsts) {
      bool tagged = first->previous() == Previous::kNone;
      bool merged = true;
      const Error error = WalkSegment(first, key_, [&](Block* block) {
        const bool free = block->state() == State::kFree;
        if (free) free_blocks.push_back(block);
        merged &= !free || block->After()->state() != State::kFree;
        tagged &=
            FreeSizeBefore(block->After()) == (free ? block->size() : Bytes(0));
        return true;
      });
      if (error != Error::kOk) {
        return absl::DataLossError("a block's header was overwritten");
      }
      if (!tagged) return absl::DataLossError("a boundary tag is wrong");
      if (!merged) return absl::DataLossError("free neighbours are not merged");
    }
    if (!order_.Holds(free_blocks)) {
      return absl::DataLossError("the links of the free list are wrong");
    }
    return absl::OkStatus();
  }

 private:
  using Previous = Block::Previous;
  using State = Block::State;

  static Bytes FreeSizeBefore(const Block* block) {
    switch (block->previous()) {
      case Previous::kFree:
        return block->footer_before();
      case Previous::kFreeAndMinimal:
        return kMinSize;
      default:
        return Bytes(0);
    }
  }

  // Zero, or enough to make a free block of.
  static Bytes GapToAlign(Block* block, Bytes alignment) {
    const Bytes gap(-reinterpret_cast<uintptr_t>(block->payload()) &
                    (alignment.value() - 1));
    return gap == Bytes(0) || gap >= kMinSize ? gap : gap + alignment;
  }

  bool IsFree(const Block* block) const {
    return block->Is(State::kFree, key_);
  }

  Result<Block*> TakeFit(Bytes size, Search search) {
    return Take(order_.Find(size, search));
  }
  Result<Block*> Take(Block* block) {
    if (block == nullptr) return Error::kNoFit;
    if (!IsFree(block)) return Error::kCorrupt;
    order_.Remove(block, block->size());
    return block;
  }

  // Takes a free block out of the list and gives its size; otherwise zero.
  Bytes TakeIfFree(Block* block) {
    if (!IsFree(block)) return Bytes(0);
    const Bytes size = block->size();
    order_.Remove(block, size);
    return size;
  }

  // Makes `size` bytes at `block` a free block. Its `previous` must be right.
  void Enlist(Block* block, Bytes size) {
    block->SetSize(size, key_);
    block->set_state(State::kFree);
    Block* const after = block->Plus(size);
    if (size == kMinSize) {
      after->set_previous(Previous::kFreeAndMinimal);
    } else {
      after->set_previous(Previous::kFree);
      after->set_footer_before(size);
    }
    if (size >= Bytes(kPageBytes)) block->set_idleness(Idleness::kBusy);
    order_.Insert(block, size);
  }

  // Keeps `size` of the `room` bytes at `block`, and frees the rest.
  void Carve(Block* block, Bytes room, Bytes size) {
    if (room - size < kMinSize) size = room;
    block->SetSize(size, key_);
    Block* const rest = block->Plus(size);
    rest->set_previous(Previous::kUsed);
    if (size != room) Enlist(rest, room - size);
  }

  const ChecksumKey key_;
  Order order_;
};

// The one behind the C API.
using FreeList = ExplicitFreeList<BucketOrder, kDefaultAlignment.value()>;

}  // namespace unitheap::malloc_heap

#endif  // UNITHEAP_RUNTIME_SPACES_MALLOC_EXPLICIT_FREE_LIST_H_
