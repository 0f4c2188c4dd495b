// The element of a land.

#ifndef UNITHEAP_FREELIST_LAND_RANGE_H_
#define UNITHEAP_FREELIST_LAND_RANGE_H_

#include <cstdint>

#include "freelist/quantity.h"

namespace unitheap {

// The addresses from `base` up to, but not including, `limit`.
struct Range {
  uintptr_t base = 0;
  uintptr_t limit = 0;

  constexpr Bytes size() const { return Bytes(limit - base); }
  constexpr bool empty() const { return limit <= base; }
  constexpr bool Contains(Range other) const {
    return base <= other.base && other.limit <= limit;
  }

  friend constexpr bool operator==(const Range&, const Range&) = default;
};

}  // namespace unitheap

#endif  // UNITHEAP_FREELIST_LAND_RANGE_H_
