// Java's arithmetic, where C++'s is undefined or different.

#ifndef UNITHEAP_EXAMPLES_JVM_ARITHMETIC_H_
#define UNITHEAP_EXAMPLES_JVM_ARITHMETIC_H_

#include <cmath>
#include <cstdint>
#include <limits>
#include <type_traits>

namespace jvm {

// The least integer divided by -1 is itself. `b` is not zero.
template <typename T>
T Quotient(T a, T b) {
  using Unsigned = std::make_unsigned_t<T>;
  return b == -1 ? static_cast<T>(-static_cast<Unsigned>(a)) : a / b;
}

template <typename T>
T Remainder(T a, T b) {
  return b == -1 ? 0 : a % b;
}

// Only the low bits of a shift's distance count.
template <typename T>
T ShiftLeft(T value, uint32_t distance) {
  return value << distance % (8 * sizeof(T));
}

template <typename T>
T ShiftRight(T value, uint32_t distance) {
  return value >> distance % (8 * sizeof(T));
}

// From floating point to an integer, NaN becomes 0 and the rest saturates.
template <typename From, typename To>
To Convert(From value) {
  if constexpr (std::is_floating_point_v<From> && std::is_integral_v<To>) {
    using Limits = std::numeric_limits<To>;
    if (std::isnan(value)) return 0;
    if (value <= static_cast<From>(Limits::min())) return Limits::min();
    if (value >= static_cast<From>(Limits::max())) return Limits::max();
  }
  return static_cast<To>(value);
}

template <typename T, int32_t kIfNan>
int32_t Compare(T a, T b) {
  if (a == b) return 0;
  if (a < b) return -1;
  if (a > b) return 1;
  return kIfNan;
}

}  // namespace jvm

#endif  // UNITHEAP_EXAMPLES_JVM_ARITHMETIC_H_
