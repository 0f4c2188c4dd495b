// Strong types, so that units, pages and bytes cannot be mixed up.

#ifndef UNITHEAP_FREELIST_QUANTITY_H_
#define UNITHEAP_FREELIST_QUANTITY_H_

#include <compare>
#include <cstddef>

#include "freelist/language_level.h"

namespace unitheap {

// A number of the things that `Tag` names.
template <typename Tag>
class Count {
 public:
  constexpr Count() = default;
  constexpr explicit Count(size_t value) : value_(value) {}

  constexpr size_t value() const { return value_; }

  friend constexpr auto operator<=>(const Count&, const Count&) = default;
  friend constexpr Count operator+(Count a, Count b) { return a += b; }
  friend constexpr Count operator-(Count a, Count b) { return a -= b; }
  friend constexpr Count operator*(Count a, size_t factor) {
    return Count(a.value_ * factor);
  }
  constexpr Count& operator+=(Count other) {
    value_ += other.value_;
    return *this;
  }
  constexpr Count& operator-=(Count other) {
    value_ -= other.value_;
    return *this;
  }

 private:
  size_t value_ = 0;
};

// The position of one of those things, counted from zero.
template <typename Tag>
class Index {
 public:
  constexpr Index() = default;
  constexpr explicit Index(size_t value) : value_(value) {}

  constexpr size_t value() const { return value_; }

  friend constexpr auto operator<=>(const Index&, const Index&) = default;
  friend constexpr Index operator+(Index a, Count<Tag> n) { return a += n; }
  friend constexpr Index operator-(Index a, Count<Tag> n) {
    return Index(a.value_ - n.value());
  }
  friend constexpr Count<Tag> operator-(Index a, Index b) {
    return Count<Tag>(a.value_ - b.value_);
  }
  constexpr Index& operator+=(Count<Tag> n) {
    value_ += n.value();
    return *this;
  }

 private:
  size_t value_ = 0;
};

namespace internal {

// For hot paths: GCC makes std::has_single_bit a call into its library.
template <typename Tag>
constexpr bool IsPowerOfTwo(Count<Tag> count) {
  return count.value() != 0 && (count.value() & (count.value() - 1)) == 0;
}

}  // namespace internal

using Bytes = Count<struct ByteTag>;
using Units = Count<struct UnitTag>;
using Unit = Index<struct UnitTag>;

}  // namespace unitheap

#endif  // UNITHEAP_FREELIST_QUANTITY_H_
