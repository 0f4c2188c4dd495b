// Freed blocks that wait, unmerged, for the next request of their size.

#ifndef UNITHEAP_RUNTIME_SPACES_MALLOC_QUICK_LISTS_H_
#define UNITHEAP_RUNTIME_SPACES_MALLOC_QUICK_LISTS_H_

#include <array>
#include <cstddef>
#include <cstdint>

#include "freelist/quantity.h"
#include "runtime/spaces/malloc/block.h"
#include "runtime/spaces/malloc/explicit_free_list.h"
#include "runtime/spaces/malloc/list_order.h"

namespace unitheap::malloc_heap {

// A stack for each size up to kMaxSize. Each has a capacity, drawn from one
// budget, so that a push tests only the count of its own stack.
class QuickLists {
 public:
  static constexpr Bytes kMaxPayload{8192};
  static constexpr Bytes kMaxSize = FreeList::SizeFor(kMaxPayload);
  static constexpr Bytes kBudget{size_t{4} << 20};

  QuickLists();
  QuickLists(const QuickLists&) = delete;
  QuickLists& operator=(const QuickLists&) = delete;

  bool Has(Bytes size) { return ListFor(size).count != 0; }
  // A live block of exactly `size`, or null.
  Block* Pop(Bytes size) {
    if (!Has(size)) [[unlikely]] {
      return nullptr;
    }
    List& list = ListFor(size);
    Block* const block = list.top;
    list.top = block->next();
    --list.count;
    __builtin_prefetch(list.top);
    block->set_state(Block::State::kLive);
    return block;
  }

  bool HasRoom(Bytes size) {
    return size <= kMaxSize && ListFor(size).count < ListFor(size).capacity;
  }

  void Push(Block* block, Bytes size) {
    List& list = ListFor(size);
    Block* const below = list.top;
    list.top = block;
    ++list.count;
    block->set_next(below);
    below->set_prev(block);
    block->set_state(Block::State::kQuick);
  }

  // Takes a block from anywhere in its stack.
  void Remove(Block* block) {
    List& list = ListFor(block->size());
    if (list.top == block) {
      list.top = block->next();
    } else {
      block->prev()->set_next(block->next());
      block->next()->set_prev(block->prev());
    }
    --list.count;
  }

  // A stack is worth no more capacity than its size had blocks cut for it.
  // Realloc makes blocks of sizes that nobody asks for, which would pile up.
  void NoteCut(Bytes size) { ++cut_[IndexOf(size)]; }
  bool IsWorthWidening(Bytes size) {
    return ListFor(size).capacity < cut_[IndexOf(size)];
  }

  // Raises the capacity of a full stack. False if the budget is nearly all in
  // use.
  [[nodiscard]] bool Widen(Bytes size);

  // Hands every block to `take`, which may Remove others. No capacity is left.
  template <typename Take>
  void Drain(Take take) {
    if (granted_ == Bytes(0)) return;
    for (List& list : lists_) {
      while (list.count > 0) {
        Block* const block = list.top;
        list.top = block->next();
        --list.count;
        take(block);
      }
      list.capacity = 0;
    }
    granted_ = Bytes(0);
  }

  // Calls `visit(size, count)` for each stack that holds blocks.
  template <typename Visit>
  void ForEachSize(Visit visit) const {
    for (size_t i = 0; i < lists_.size(); ++i) {
      if (lists_[i].count != 0) visit(SizeOfList(i), size_t{lists_[i].count});
    }
  }

  // Whether the stacks hold just these blocks, each in the right one.
  bool Holds(SortedBlocks blocks) const;

 private:
  // Doubly linked, but for the top block, whose `prev` a pop leaves stale.
  struct List {
    Block* top;
    uint32_t count = 0;
    uint32_t capacity = 0;
  };

  static constexpr size_t kLists =
      kMaxSize.value() / kDefaultAlignment.value() + 1;

  static constexpr size_t IndexOf(Bytes size) {
    return size.value() / kDefaultAlignment.value();
  }
  static constexpr Bytes SizeOfList(size_t index) {
    return kDefaultAlignment * index;
  }
  // A size is also its list's offset, which saves the fast paths two cycles.
  List& ListFor(Bytes size) {
    static_assert(Bytes(sizeof(List)) == kDefaultAlignment);
    return *reinterpret_cast<List*>(reinterpret_cast<std::byte*>(&lists_) +
                                    size.value());
  }

  void TakeBackUnusedCapacity();

  std::array<List, kLists> lists_;
  std::array<size_t, kLists> cut_{};
  Bytes granted_;   // The sum of the capacities.
  Block bottom_{};  // Lies under every stack, so that a push needs no branch.
};

}  // namespace unitheap::malloc_heap

#endif  // UNITHEAP_RUNTIME_SPACES_MALLOC_QUICK_LISTS_H_
