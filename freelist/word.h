// The bit layout of the one word that the table keeps for each unit.

#ifndef UNITHEAP_FREELIST_WORD_H_
#define UNITHEAP_FREELIST_WORD_H_

#include <cstddef>
#include <cstdint>
#include <limits>

namespace unitheap {
namespace internal {

// A word's position in the table: list heads first, then the units. Links hold
// slots, and slot 0 is never linked to.
using Slot = size_t;

//            high half                     low half
//   +-----------+-------+------+-----------+-------+-------+
//   |   prev    | spare | free | next/size | fence | multi |
//   +-----------+-------+------+-----------+-------+-------+
//
// The small word has neither `spare` nor `fence`.
//
// `prev` is nonzero in a lump's first word and nowhere else: a link in a free
// lump, kUsedMark in a used one. So one load tells whether a unit starts a
// block, whatever it held before, and zeroed memory is a valid interior.
template <typename BitsType, typename HalfType, int kFlagsPerHalf>
class Word {
 public:
  using Bits = BitsType;
  using Half = HalfType;

  static constexpr int kHalfBits = std::numeric_limits<Half>::digits;
  static constexpr int kFieldBits = kHalfBits - kFlagsPerHalf;
  static constexpr bool kHasFenceBit = kFlagsPerHalf > 1;
  static constexpr Slot kUsedMark = (Slot{1} << kFieldBits) - 1;

  constexpr Word() = default;
  constexpr explicit Word(Bits bits) : bits_(bits) {}

  // The first word of a free lump, or a list head.
  static constexpr Word Linked(Slot prev, Slot next, size_t size) {
    return Word(kFree | Prev(prev) | Next(next) | Multi(size));
  }
  // The first word of a block. It has no links, so it has room for the size.
  static constexpr Word Used(size_t size) {
    return Word(Prev(kUsedMark) | Next(size) | Multi(size));
  }
  // The second and the last word of a lump.
  static constexpr Word Sized(size_t size, bool free) {
    return Word((free ? kFree : 0) | Next(size) | kMulti);
  }

  constexpr Bits bits() const { return bits_; }
  constexpr bool free() const { return (bits_ & kFree) != 0; }
  constexpr bool multi() const { return (bits_ & kMulti) != 0; }
  constexpr bool fenced() const { return (bits_ & kFence) != 0; }
  constexpr bool starts_lump() const { return prev() != 0; }
  constexpr bool starts_block() const { return prev() == kUsedMark; }
  constexpr Slot prev() const { return bits_ >> (kHalfBits + kFlagsPerHalf); }
  constexpr Slot next() const {
    return static_cast<Half>(bits_) >> kFlagsPerHalf;
  }
  constexpr size_t size() const { return next(); }

  constexpr Word WithPrev(Slot prev) const {
    return Word((bits_ & ~Prev(kUsedMark)) | Prev(prev));
  }
  constexpr Word WithNext(Slot next) const {
    return Word((bits_ & ~Next(kUsedMark)) | Next(next));
  }
  constexpr Word WithFence(bool fenced) const {
    return Word((bits_ & ~kFence) | (fenced ? kFence : 0));
  }
  // Adds the fence of `other`, if it has one.
  constexpr Word WithFenceOf(Word other) const {
    return Word(bits_ | (other.bits_ & kFence));
  }

 private:
  static constexpr Bits kMulti = 1;
  static constexpr Bits kFence = kHasFenceBit ? 2 : 0;
  static constexpr Bits kFree = Bits{1} << kHalfBits;

  static constexpr Bits Multi(size_t size) { return size > 1 ? kMulti : 0; }
  static constexpr Bits Next(Slot slot) {
    return static_cast<Bits>(slot << kFlagsPerHalf);
  }
  static constexpr Bits Prev(Slot slot) { return Next(slot) << kHalfBits; }

  Bits bits_ = 0;
};

}  // namespace internal

// Indexes about 2^30 units.
using Word64 = internal::Word<uint64_t, uint32_t, 2>;
// Indexes about 2^15 units. Its fences live in a bitmap beside the table.
using Word32 = internal::Word<uint32_t, uint16_t, 1>;

}  // namespace unitheap

#endif  // UNITHEAP_FREELIST_WORD_H_
