// The orders in which an explicit free list can keep its blocks.
//
// Each has Insert and Remove, which take a block and its size; Find, which
// leaves the block that it finds in the list; and Holds, for Verify().

#ifndef UNITHEAP_RUNTIME_SPACES_MALLOC_LIST_ORDER_H_
#define UNITHEAP_RUNTIME_SPACES_MALLOC_LIST_ORDER_H_

#include <algorithm>
#include <array>
#include <bit>
#include <cstddef>
#include <cstdint>
#include <span>

#include "freelist/quantity.h"
#include "freelist/size_classes.h"
#include "runtime/spaces/malloc/block.h"

namespace unitheap::malloc_heap {

enum class Search : uint8_t {
  kBounded,     // May overlook a block that barely fits.
  kExhaustive,  // Fails only if no block fits.
};

// Blocks in address order, as a walk over their segments found them.
using SortedBlocks = std::span<Block* const>;

// A doubly linked list through the payloads of its blocks.
class BlockList {
 public:
  Block* first() const { return first_; }

  // Null for `prev` means the front.
  void InsertAfter(Block* prev, Block* block) {
    Block* const next = prev != nullptr ? prev->next() : first_;
    Join(prev, block);
    Join(block, next);
  }
  void Remove(Block* block) { Join(block->prev(), block->next()); }

  Block* FirstFit(Bytes size, size_t most_probes = SIZE_MAX) const {
    for (Block* block = first_; block != nullptr && most_probes-- > 0;
         block = block->next()) {
      if (block->size() >= size) return block;
    }
    return nullptr;
  }

  template <typename Predicate>
  Block* FindIf(Predicate fits) const {
    Block* block = first_;
    while (block != nullptr && !fits(block)) block = block->next();
    return block;
  }

  // Whether every block is one of `known`, is linked both ways, and satisfies
  // `belongs`. It follows no link that it has not checked, and adds to `count`.
  template <typename Predicate>
  bool IsSound(SortedBlocks known, size_t& count, Predicate belongs) const {
    Block* prev = nullptr;
    for (Block* block = first_; block != nullptr; block = block->next()) {
      if (!std::binary_search(known.begin(), known.end(), block) ||
          block->prev() != prev || !belongs(block)) {
        return false;
      }
      prev = block;
      ++count;
    }
    return true;
  }

 private:
  void Join(Block* left, Block* right) {
    if (left != nullptr) {
      left->set_next(right);
    } else {
      first_ = right;
    }
    if (right != nullptr) right->set_prev(left);
  }

  Block* first_ = nullptr;
};

// What the two first-fit orders share.
class SingleList {
 public:
  void Remove(Block* block, Bytes /*size*/) { list_.Remove(block); }
  Block* Find(Bytes size, Search /*search*/) const {
    return list_.FirstFit(size);
  }
  template <typename Predicate>
  Block* FindIf(Bytes /*least*/, Predicate fits) const {
    return list_.FindIf(fits);
  }

 protected:
  BlockList list_;
};

// First fit, from the block that was freed last. Freeing takes constant time.
class LifoOrder : public SingleList {
 public:
  void Insert(Block* block, Bytes /*size*/) {
    list_.InsertAfter(nullptr, block);
  }

  bool Holds(SortedBlocks blocks) const {
    size_t count = 0;
    return list_.IsSound(blocks, count, [](Block*) { return true; }) &&
           count == blocks.size();
  }
};

// First fit, from the lowest address. It fragments less, but freeing is linear.
class AddressOrder : public SingleList {
 public:
  void Insert(Block* block, Bytes /*size*/) {
    Block* prev = nullptr;
    for (Block* next = list_.first(); next != nullptr && next < block;
         next = next->next()) {
      prev = next;
    }
    list_.InsertAfter(prev, block);
  }

  bool Holds(SortedBlocks blocks) const {
    size_t count = 0;
    const auto in_place = [&](Block* block) { return block == blocks[count]; };
    return list_.IsSound(blocks, count, in_place) && count == blocks.size();
  }
};

// A list for each range of sizes, and a bitmap of those that are not empty.
// Everything but an exhaustive search takes constant time.
class BucketOrder {
 public:
  void Insert(Block* block, Bytes size) {
    const size_t bucket = BucketOf(size);
    buckets_[bucket].InsertAfter(nullptr, block);
    occupied_ |= Bit(bucket);
  }

  void Remove(Block* block, Bytes size) {
    const size_t bucket = BucketOf(size);
    buckets_[bucket].Remove(block);
    if (buckets_[bucket].first() == nullptr) occupied_ &= ~Bit(bucket);
  }

  // Blocks in the size's own bucket may be too small; all above it fit.
  Block* Find(Bytes size, Search search) const {
    const size_t own = BucketOf(size);
    const size_t probes = search == Search::kBounded ? kMostProbes : SIZE_MAX;
    if (Block* const block = buckets_[own].FirstFit(size, probes)) return block;
    const uint64_t above = occupied_ & -Bit(own + 1);
    if (above == 0) return nullptr;
    return buckets_[static_cast<size_t>(std::countr_zero(above))].first();
  }
  template <typename Predicate>
  Block* FindIf(Bytes least, Predicate fits) const {
    for (size_t bucket = BucketOf(least); bucket < kBuckets; ++bucket) {
      if (Block* const block = buckets_[bucket].FindIf(fits)) return block;
    }
    return nullptr;
  }

  bool Holds(SortedBlocks blocks) const {
    size_t count = 0;
    for (size_t bucket = 0; bucket < kBuckets; ++bucket) {
      const BlockList& list = buckets_[bucket];
      const auto in_place = [&](Block* block) {
        return BucketOf(block->size()) == bucket;
      };
      const bool marked = (occupied_ & Bit(bucket)) != 0;
      if (marked != (list.first() != nullptr) ||
          !list.IsSound(blocks, count, in_place)) {
        return false;
      }
    }
    return count == blocks.size();
  }

 private:
  static constexpr size_t kMostProbes = 4;
  static constexpr size_t kLinearStep = 16;
  static constexpr size_t kBuckets = 60;  // Reaches Block::kMaxSize.

  // A bucket for every 16 bytes below 256, then four for each power of two.
  static constexpr size_t BucketOf(Bytes size) {
    return internal::LogLinearClasses<16, 4>::ClassOf(size.value() /
                                                      kLinearStep);
  }
  static constexpr uint64_t Bit(size_t bucket) { return uint64_t{1} << bucket; }

  uint64_t occupied_ = 0;
  std::array<BlockList, kBuckets> buckets_{};
};

}  // namespace unitheap::malloc_heap

#endif  // UNITHEAP_RUNTIME_SPACES_MALLOC_LIST_ORDER_H_
