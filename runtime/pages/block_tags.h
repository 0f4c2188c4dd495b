// Tells, without a lock, whether a page starts a block that the VM holds.

#ifndef UNITHEAP_RUNTIME_PAGES_BLOCK_TAGS_H_
#define UNITHEAP_RUNTIME_PAGES_BLOCK_TAGS_H_

#include <algorithm>
#include <atomic>
#include <cstddef>
#include <cstdint>

#include "runtime/base/page.h"
#include "runtime/pages/address_space.h"

namespace unitheap {

// Blocks up to this size carry it in their tag, and so can be cached.
inline constexpr Pages kMaxSmallBlock{256};

// Which of a heap's spaces a block belongs to.
enum class SpaceTag : uint8_t {};
inline constexpr size_t kMaxSpaces = 64;

// The thread cache whose thread may claim a block with a plain store. Any other
// thread must first make that cache give up the privilege.
enum class Bias : uint8_t { kNone = 0 };

// The tag of a block's first page; every other page's tag is zero.
//
//   | bias: 8 | space: 6 | claimed: 1 | size, "large" or "altered": 9 |
//
// A block is claimed from the moment that the VM gives it up, while it is in a
// cache or on its way to the free list. It is altered if some of its pages may
// be other than plain memory, which its release must undo. The guards around a
// block are blocks too, altered and always claimed.
class alignas(4) BlockTag {
 public:
  constexpr BlockTag() = default;
  static BlockTag Held(SpaceTag space, Pages size, Bias bias = Bias::kNone) {
    return BlockTag(static_cast<size_t>(bias) << kBiasShift |
                    (Base(space) + std::min(size.value(), kLarge)));
  }
  static BlockTag Altered(SpaceTag space) {
    return BlockTag(Base(space) + kAltered);
  }

  bool operator==(const BlockTag&) const = default;

  bool starts_block() const { return bits_ != 0; }
  bool claimed() const { return (bits_ & kClaimed) != 0; }
  Bias bias() const { return static_cast<Bias>(bits_ >> kBiasShift); }
  bool small() const { return size().value() < kLarge; }
  bool altered() const { return size().value() == kAltered; }
  Pages size() const { return Pages(bits_ % kClaimed); }  // If small.

  bool IsHeldBy(SpaceTag space) const {
    return Unbiased() - Base(space) - 1 < kAltered;
  }
  bool IsSmallAndHeldBy(SpaceTag space) const {
    return Unbiased() - Base(space) - 1 < kMaxSmallBlock.value();
  }
  bool IsOf(SpaceTag space) const { return Unclaimed().IsHeldBy(space); }

  // For the same block, or a part of it, held and with no bias.
  BlockTag Resized(Pages size) const {
    const auto space = static_cast<SpaceTag>(Unbiased() / (2 * kClaimed));
    return altered() ? Altered(space) : Held(space, size);
  }
  BlockTag Claimed() const { return BlockTag(Unbiased() | kClaimed); }
  BlockTag Unclaimed() const { return BlockTag(bits_ & ~kClaimed); }

 private:
  static constexpr size_t kClaimed = 1 << 9;
  static constexpr int kBiasShift = 16;
  static constexpr size_t kLarge = kMaxSmallBlock.value() + 1;
  static constexpr size_t kAltered = kLarge + 1;

  static size_t Base(SpaceTag space) {
    return static_cast<size_t>(space) * 2 * kClaimed;
  }
  explicit BlockTag(size_t bits) : bits_(static_cast<uint32_t>(bits)) {}

  size_t Unbiased() const { return static_cast<uint16_t>(bits_); }

  uint32_t bits_ = 0;
};

// A view of a zeroed table of tags, one for each page.
class BlockTags {
 public:
  static TableShape Shape() {
    return TableShape::PerPage(Bytes(sizeof(BlockTag)));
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
    return TryChange(page, held, held.Claimed());
  }
  [[nodiscard]] bool TryChange(Page page, BlockTag from, BlockTag to) const {
    return tags_[page.value()].compare_exchange_strong(
        from, to, std::memory_order_relaxed);
  }

 private:
  std::atomic<BlockTag>* tags_ = nullptr;
};

}  // namespace unitheap

#endif  // UNITHEAP_RUNTIME_PAGES_BLOCK_TAGS_H_
