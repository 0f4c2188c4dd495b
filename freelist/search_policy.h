// The two ways to find a free lump.
//
// A policy sorts lumps into classes by size. Each of a table's heads has one
// sentinel word for each class, and an `Occupancy` that tells which of those
// lists are not empty.

#ifndef UNITHEAP_FREELIST_SEARCH_POLICY_H_
#define UNITHEAP_FREELIST_SEARCH_POLICY_H_

#include <algorithm>
#include <array>
#include <bit>
#include <cstddef>
#include <cstdint>
#include <limits>

#include "freelist/check.h"

namespace unitheap {

// One list, searched from the front. It places blocks exactly as MMTk does.
struct FirstFit {
  // No class is 0, so that 0 can mean "none".
  static constexpr size_t ClassOf(size_t /*size*/) { return 1; }
  static constexpr size_t ClassLimit(int /*size_bits*/) { return 2; }
  // No class is sure to, so this is past the only one.
  static constexpr size_t ClassSureToFit(size_t /*size*/) { return 2; }
  static constexpr bool HasOneSize(size_t /*size_class*/) { return false; }

  class Occupancy {
   public:
    void Set(size_t /*size_class*/) { occupied_ = true; }
    void ClearIf(bool empty, size_t /*size_class*/) { occupied_ &= !empty; }
    size_t FirstFrom(size_t size_class) const {
      return occupied_ && size_class <= 1 ? 1 : 0;
    }
    size_t FirstSureToFit(size_t /*size*/) const { return 0; }
    size_t Last() const { return FirstFrom(1); }

   private:
    bool occupied_ = false;
  };
};

// A list for each size below 64, then 32 lists for each power of two, found by
// a two-level bitmap in constant time.
struct Segregated {
  // This is LogLinearClasses<64, 32>, without the branch that mixed sizes would
  // mispredict. A double's exponent counts the doublings, and the top five bits
  // of its fraction count the steps.
  static constexpr size_t ClassOf(size_t size) {
    constexpr auto kExact = static_cast<int64_t>(kExactClasses);
    const int64_t stepped =
        TopBitsAsDouble(size) - TopBitsAsDouble(kExactClasses) + kExact;
    return std::min(size, static_cast<size_t>(std::max(stepped, kExact)));
  }
  // The lowest class whose every lump holds `size`, which is not 0.
  static constexpr size_t ClassSureToFit(size_t size) {
    return ClassOf(size - 1) + 1;
  }
  // A power of two above every class, so that a slot splits into its head and
  // its class without a division.
  static constexpr size_t ClassLimit(int size_bits) {
    return std::bit_ceil(ClassOf(size_t{1} << size_bits));
  }
  static constexpr bool HasOneSize(size_t size_class) {
    return size_class < kExactClasses;
  }

  class Occupancy {
   public:
    void Set(size_t size_class) {
      uint64_t& group = groups_[size_class / 64];
      if (group == 0) summary_ |= Bit(size_class / 64);
      group |= Bit(size_class);
    }
    // The class must be occupied. `empty` is hard to predict, so it is an
    // argument and not a branch.
    void ClearIf(bool empty, size_t size_class) {
      uint64_t& group = groups_[size_class / 64];
      UNITHEAP_ASSERT((group & Bit(size_class)) != 0);
      group ^= uint64_t{empty} << (size_class % 64);
      if (group == 0) summary_ &= ~Bit(size_class / 64);
    }

    // The lowest occupied class from `size_class` up, or 0.
    size_t FirstFrom(size_t size_class) const {
      const size_t group = size_class / 64;
      const uint64_t here = groups_[group] >> (size_class % 64);
      if (here != 0) return size_class + Lowest(here);
      const uint64_t above = summary_ & (~uint64_t{1} << group);
      if (above == 0) return 0;
      return Lowest(above) * 64 + Lowest(groups_[Lowest(above)]);
    }

    // The lowest occupied class whose every lump holds `size`, or 0.
    size_t FirstSureToFit(size_t size) const {
      return FirstFrom(ClassSureToFit(size));
    }

    // The highest occupied class, or 0.
    size_t Last() const {
      const size_t group = Highest(summary_ | 1);
      return group * 64 + Highest(groups_[group] | 1);
    }

   private:
    // A bit for each group that is not zero.
    uint64_t summary_ = 0;
    std::array<uint64_t, 14> groups_{};  // Enough for sizes below 2^31.
  };

 private:
  static constexpr size_t kExactClasses = 64;
  static constexpr int kStepBits = 5;

  static constexpr int64_t TopBitsAsDouble(size_t size) {
    constexpr int kFractionBits = std::numeric_limits<double>::digits - 1;
    const auto number = static_cast<double>(static_cast<int64_t>(size));
    return std::bit_cast<int64_t>(number) >> (kFractionBits - kStepBits);
  }
  static constexpr uint64_t Bit(size_t index) {
    return uint64_t{1} << (index % 64);
  }
  // The builtins skip the test for zero that <bit> makes.
  static constexpr size_t Lowest(uint64_t bits) {
    return static_cast<unsigned>(__builtin_ctzll(bits));
  }
  static constexpr size_t Highest(uint64_t bits) {
    return static_cast<unsigned>(63 ^ __builtin_clzll(bits));
  }
};

}  // namespace unitheap

#endif  // UNITHEAP_FREELIST_SEARCH_POLICY_H_
