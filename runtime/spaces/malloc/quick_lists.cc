#include "runtime/spaces/malloc/quick_lists.h"

#include <algorithm>

namespace unitheap::malloc_heap {
namespace {

// A capacity doubles, by steps within these bounds.
constexpr Bytes kLeastStep{1024};
constexpr Bytes kMostStep{64 << 10};

// Freeing this much of the budget pays for a pass over all the stacks.
constexpr Bytes kWorthwhileSlack{QuickLists::kBudget.value() / 8};

}  // namespace

QuickLists::QuickLists() { lists_.fill({.top = &bottom_}); }

bool QuickLists::Widen(Bytes size) {
  if (granted_ + kMostStep + kMaxSize > kBudget) {
    TakeBackUnusedCapacity();
    if (granted_ + kWorthwhileSlack > kBudget) return false;
  }
  List& list = ListFor(size);
  const Bytes step = std::clamp(size * list.capacity, kLeastStep, kMostStep);
  const size_t blocks = step.value() / size.value() + 1;
  list.capacity += static_cast<uint32_t>(blocks);
  granted_ += size * blocks;
  return true;
}

void QuickLists::TakeBackUnusedCapacity() {
  granted_ = Bytes(0);
  for (size_t i = 0; i < lists_.size(); ++i) {
    lists_[i].capacity = lists_[i].count;
    granted_ += SizeOfList(i) * lists_[i].count;
  }
}

bool QuickLists::Holds(SortedBlocks blocks) const {
  size_t count = 0;
  Bytes capacity;
  for (size_t i = 0; i < lists_.size(); ++i) {
    const List& list = lists_[i];
    const Block* above = nullptr;
    Block* block = list.top;
    for (uint32_t left = list.count; left > 0; --left) {
      if (!std::binary_search(blocks.begin(), blocks.end(), block) ||
          block->size() != SizeOfList(i) ||
          (above != nullptr && block->prev() != above)) {
        return false;
      }
      above = block;
      block = block->next();
    }
    if (block != &bottom_ || list.count > list.capacity) return false;
    count += list.count;
    capacity += SizeOfList(i) * list.capacity;
  }
  return count == blocks.size() && capacity == granted_;
}

}  // namespace unitheap::malloc_heap
