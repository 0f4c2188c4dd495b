// The bit layout of the one word that the table keeps for each unit.

#ifndef UNITHEAP_FREELIST_WORD_H_
#define UNITHEAP_FREELIST_WORD_H_

#include <bit>
#include <cstddef>
#include <cstdint>
#include <limits>

#include "freelist/language_level.h"

namespace unitheap {
namespace internal {

// A word's position in the table: list heads first, then the units. Links hold
// slots, and slot 0 is never linked to.
using Slot = size_t;

//                 `high`                        `low`
//   +--------+--------------+------+-----------+-------+-------+
//   |  prev  | prev's fence | free | next/size | fence | multi |
//   +--------+--------------+------+-----------+-------+-------+
//
// The small word has neither fence bit.
//
// A word is *marked* if `prev` is nonzero: a link in a listed lump's first
// word, kUsedMark in a block's. No other unit's word is marked. So one load
// tells whether a unit starts a block, and zeroed memory is a valid interior.
//
// Each link has a half to itself, and a lump knows the flags that go with its
// neighbours' links. So it can leave a list without reading their words, which
// spares two waits for memory.
template <typename BitsType, typename HalfType, int kFlagBits>
struct alignas(BitsType) Word {
  using Bits = BitsType;
  using Half = HalfType;

  static constexpr int kFieldBits =
      std::numeric_limits<Half>::digits - kFlagBits;
  static constexpr Slot kUsedMark = (Slot{1} << kFieldBits) - 1;

  static constexpr Half kFree = 1;
  static constexpr Half kMulti = 1;
  static constexpr Half kFence = kFlagBits > 1 ? 2 : 0;

  static constexpr Half Pack(size_t field, Half flags) {
    return static_cast<Half>((field << kFlagBits) + flags);
  }

  // A block's first word.
  static constexpr Bits OfBlock(size_t size, Half fence) {
    return Join((size << kFlagBits) + fence, Pack(kUsedMark, 0));
  }
  // A listed lump's first word.
  static constexpr Bits OfLinks(Slot prev, Slot next, Half flags) {
    return Join((next << kFlagBits) + flags, (prev << kFlagBits) + kFree);
  }
  // A listed lump's second and last word. With size 0, a current lump's last.
  static constexpr Bits OfFreeSize(size_t size) {
    return Join((size << kFlagBits) + kMulti, kFree);
  }
  static constexpr Bits Join(size_t low, size_t high) {
    return static_cast<Bits>(low * std::bit_cast<Bits>(Word{1, 0}) +
                             high * std::bit_cast<Bits>(Word{0, 1}));
  }

  bool operator==(const Word&) const = default;

  constexpr bool free() const { return (high & kFree) != 0; }
  constexpr bool multi() const { return (low & kMulti) != 0; }
  constexpr Half fence() const { return low & kFence; }
  constexpr Half prev_fence() const { return high & kFence; }
  constexpr bool marked() const { return prev() != 0; }
  constexpr bool starts_block() const { return high == Pack(kUsedMark, 0); }
  constexpr Slot prev() const { return high >> kFlagBits; }
  constexpr Slot next() const { return low >> kFlagBits; }
  constexpr size_t size() const { return next(); }

  Half low = 0;
  Half high = 0;
};

}  // namespace internal

// Indexes about 2^30 units.
using Word64 = internal::Word<uint64_t, uint32_t, 2>;
// Indexes about 2^15 units. Its fences live in a bitmap beside the table.
using Word32 = internal::Word<uint32_t, uint16_t, 1>;

}  // namespace unitheap

#endif  // UNITHEAP_FREELIST_WORD_H_
