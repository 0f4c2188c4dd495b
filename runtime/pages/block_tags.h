// Tells, without a lock, whether a page starts a block that the VM holds.

#ifndef UNITHEAP_RUNTIME_PAGES_BLOCK_TAGS_H_
#define UNITHEAP_RUNTIME_PAGES_BLOCK_TAGS_H_

#include <algorithm>
#include <atomic>
#include <cstddef>
#include <cstdint>

#include "runtime/base/page.h"

namespace unitheap {

// Blocks up to this size carry it in their tag, and so can be cached.
inline constexpr Pages kMaxSmallBlock{16};

// The tag of a block's first page; every other page's tag is zero.
//
//   | the space's ordinal: 8 | claimed: 1 | size, or "large": 7 |
//
// A block is claimed from the moment that the VM gives it up, while it is in a
// cache or on its way to the free list.
class alignas(2) BlockTag {
 public:
  constexpr BlockTag() = default;
  static BlockTag Held(uint8_t space, Pages size) {
    const size_t small = std::min(size.value(), kLarge);
    return BlockTag(static_cast<uint16_t>(size_t{space} << 8 | small));
  }

  bool operator==(const BlockTag&) const = default;

  bool starts_block() const { return bits_ != 0; }
  bool claimed() const { return (bits_ & kClaimed) != 0; }
  bool IsHeldBy(uint8_t space) const { return bits_ >> 7 == space << 1; }
  bool IsOf(uint8_t space) const { return bits_ >> 8 == space; }
  bool small() const { return size().value() != kLarge; }
  Pages size() const { return Pages(bits_ % kClaimed); }  // If small.

  BlockTag Claimed() const { return BlockTag(bits_ | kClaimed); }
  BlockTag Unclaimed() const {
    return BlockTag(static_cast<uint16_t>(bits_ & ~kClaimed));
  }

 private:
  static constexpr uint16_t kClaimed = 0x80;
  static constexpr size_t kLarge = kMaxSmallBlock.value() + 1;

  explicit BlockTag(uint16_t bits) : bits_(bits) {}

  uint16_t bits_ = 0;
};

// A view of a zeroed table of tags, one for each page.
class BlockTags {
 public:
  static Bytes TableBytes(Pages pages) {
    return Bytes(pages.value() * sizeof(BlockTag));
  }

  BlockTags() = default;
  explicit BlockTags(void* table)
      : tags_(static_cast<std::atomic<BlockTag>*>(table)) {}

  BlockTag Get(Page page) const {
    return tags_[page.value()].load(std::memory_order_relaxed);
  }
  void Set(Page page, BlockTag tag) const {
    tags_[page.value()].store(tag, std::memory_order_relaxed);
  }

  // Of threads that race to release one block, exactly one succeeds.
  [[nodiscard]] bool TryClaim(Page page, BlockTag held) const {
    return tags_[page.value()].compare_exchange_strong(
        held, held.Claimed(), std::memory_order_relaxed);
  }

 private:
  std::atomic<BlockTag>* tags_ = nullptr;
};

}  // namespace unitheap

#endif  // UNITHEAP_RUNTIME_PAGES_BLOCK_TAGS_H_
