// The bit layout of the one word that the table keeps for each unit.

#ifndef UNITHEAP_FREELIST_WORD_H_
#define UNITHEAP_FREELIST_WORD_H_

#include <bit>
#include <cstddef>
#include <cstdint>
#include <limits>

namespace unitheap {
namespace internal {

// A word's position in the table: list heads first, then the units. Links hold
// slots, and slot 0 is never linked to.
using Slot = size_t;

//            `high`                         `low`
//   +-----------+-------+------+-----------+-------+-------+
//   |   prev    | spare | free | next/size | fence | multi |
//   +-----------+-------+------+-----------+-------+-------+
//
// The small word has neither `spare` nor `fence`.
//
// `prev` is nonzero in a lump's first word and nowhere else: a link in a free
// lump, kUsedMark in a used one. So one load tells whether a unit starts a
// block, whatever it held before, and zeroed memory is a valid interior.
//
// The halves are stored apart. Whatever is on a list is free, so its `prev` can
// be replaced without reading it first, which spares a wait for memory.
template <typename Bits, typename HalfType, int kFlagBits>
struct alignas(Bits) Word {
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

  // The second and the last word of a lump.
  static constexpr Bits SizedBits(size_t size, bool free) {
    constexpr Bits kLowOne = std::bit_cast<Bits>(Word{1, 0});
    constexpr Bits kFreeBits = std::bit_cast<Bits>(Word{0, kFree});
    return ((static_cast<Bits>(size) << kFlagBits) + kMulti) * kLowOne +
           (free ? kFreeBits : 0);
  }

  bool operator==(const Word&) const = default;

  constexpr bool free() const { return (high & kFree) != 0; }
  constexpr bool multi() const { return (low & kMulti) != 0; }
  constexpr Half fence() const { return low & kFence; }
  constexpr bool starts_lump() const { return prev() != 0; }
  constexpr bool starts_block() const { return high == Pack(kUsedMark, 0); }
  constexpr Slot prev() const { return high >> kFlagBits; }
  constexpr Slot next() const { return low >> kFlagBits; }
  // A block's first word has no links, so it holds the size too.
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
