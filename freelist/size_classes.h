// Sorts sizes into classes whose width grows with the size.

#ifndef UNITHEAP_FREELIST_SIZE_CLASSES_H_
#define UNITHEAP_FREELIST_SIZE_CLASSES_H_

#include <bit>
#include <cstddef>

#include "freelist/language_level.h"

namespace unitheap::internal {

// A class for each number below `kLinear`, then `kSteps` classes for each
// doubling. Both are powers of two.
template <size_t kLinear, size_t kSteps>
struct LogLinearClasses {
  static_assert(std::has_single_bit(kLinear) && std::has_single_bit(kSteps) &&
                kSteps <= kLinear);

  static constexpr size_t ClassOf(size_t number) {
    if (number < kLinear) return number;
    const size_t shift = Log2(number) - Log2(kSteps);
    return kOffset + shift * kSteps + (number >> shift);
  }

  // The least number in a class.
  static constexpr size_t FirstIn(size_t size_class) {
    if (size_class < kLinear) return size_class;
    const size_t steps = size_class - kOffset;
    return (kSteps + steps % kSteps) << (steps / kSteps - 1);
  }

 private:
  static constexpr size_t Log2(size_t number) {
    return static_cast<unsigned>(63 ^ __builtin_clzll(number));
  }

  // Makes the first doubling follow the linear classes.
  static constexpr size_t kOffset =
      kLinear -
      kSteps * (1 + static_cast<size_t>(std::countr_zero(kLinear / kSteps)));
};

}  // namespace unitheap::internal

#endif  // UNITHEAP_FREELIST_SIZE_CLASSES_H_
