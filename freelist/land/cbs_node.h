// The nodes of a CBS. A leaf is a sorted array of ranges; an inner node is a
// sorted array of branches, each with an exact summary of its subtree.
//
// Both are keyed by limit, not base. Taking the low end of a range, and giving
// it back, then changes no key.

#ifndef UNITHEAP_FREELIST_LAND_CBS_NODE_H_
#define UNITHEAP_FREELIST_LAND_CBS_NODE_H_

#include <algorithm>
#include <cstddef>
#include <cstdint>

#include "freelist/land/cbs.h"
#include "freelist/land/node_pool.h"
#include "freelist/land/range.h"

namespace unitheap {

// A range, as a leaf holds it.
struct CbsEntry {
  uintptr_t limit;
  size_t size;

  static CbsEntry Of(Range range) {
    return {range.limit, range.size().value()};
  }
  Range range() const { return {limit - size, limit}; }
};

// A subtree, with the highest limit, the largest size and all the zones in it.
template <CbsForm kForm>
struct CbsBranch;

template <>
struct CbsBranch<CbsForm::kPlain> {
  uintptr_t limit;
  void* child;
  bool operator==(const CbsBranch&) const = default;
};

template <>
struct CbsBranch<CbsForm::kFast> {
  uintptr_t limit;
  size_t size;
  void* child;
  bool operator==(const CbsBranch&) const = default;
};

template <>
struct CbsBranch<CbsForm::kZoned> {
  uintptr_t limit;
  size_t size;
  uint64_t zones;
  void* child;
  bool operator==(const CbsBranch&) const = default;
};

template <typename Item>
struct CbsNode {
  static constexpr size_t kCapacity =
      (NodePool::kNodeBytes - sizeof(size_t)) / sizeof(Item);

  // Only the root has fewer. It is under half, so that the halves of a split do
  // not merge again at the next delete.
  static constexpr size_t kMinimum = kCapacity * 3 / 7;

  bool full() const { return count == kCapacity; }
  uintptr_t limit() const { return items[count - 1].limit; }

  // The first slot whose limit is at least `key`, or else the last slot.
  size_t Seek(uintptr_t key) const {
    if (count == 1 || items[count - 2].limit < key) return count - 1;
    return FirstOf([key](const Item& item) { return item.limit >= key; });
  }

  // The first slot whose item is wanted. There must be one.
  template <typename Predicate>
  size_t FirstOf(Predicate wanted) const {
#pragma GCC unroll 32
    for (size_t slot = 0; slot < kCapacity - 1; ++slot) {
      if (wanted(items[slot])) return slot;
    }
    return kCapacity - 1;
  }

  // A caller who knows that the answer is at or after `first_slot`, or that it
  // is at most `bound`, saves part of the scan.
  size_t LargestSize(size_t first_slot = 0, size_t bound = SIZE_MAX) const {
    size_t largest = 0;
    for (size_t slot = first_slot; slot < count; ++slot) {
      if (items[slot].size == bound) return bound;
      largest = std::max(largest, items[slot].size);
    }
    return largest;
  }

  void Insert(size_t slot, Item item) {
    std::copy_backward(items + slot, items + count, items + count + 1);
    items[slot] = item;
    ++count;
  }

  void Erase(size_t slot) {
    std::copy(items + slot + 1, items + count, items + slot);
    --count;
  }

  // Moves items to or from the next node, until this one has `new_count`.
  void TradeWith(CbsNode& next, size_t new_count) {
    Item* const next_end = next.items + next.count;
    if (new_count > count) {
      Item* const kept = next.items + (new_count - count);
      std::copy(next.items, kept, items + count);
      std::copy(kept, next_end, next.items);
    } else if (new_count < count) {
      std::copy_backward(next.items, next_end, next_end + (count - new_count));
      std::copy(items + new_count, items + count, next.items);
    }
    next.count = next.count + count - new_count;
    count = new_count;
  }

  size_t count = 0;
  Item items[kCapacity];
};

}  // namespace unitheap

#endif  // UNITHEAP_FREELIST_LAND_CBS_NODE_H_
