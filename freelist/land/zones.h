// Zone arithmetic. The address space is cut into stripes of `1 << shift` bytes,
// which are dealt round the 64 zones in turn.

#ifndef UNITHEAP_FREELIST_LAND_ZONES_H_
#define UNITHEAP_FREELIST_LAND_ZONES_H_

#include <bit>
#include <cstdint>
#include <optional>

#include "freelist/land/land.h"

namespace unitheap {

inline constexpr unsigned kZoneCount = 64;
inline constexpr uint64_t kAllZones = ~uint64_t{0};

// The zones that `range`, which is not empty, touches.
inline uint64_t ZonesOf(Range range, unsigned shift) {
  const uintptr_t first = range.base >> shift;
  const uintptr_t more = ((range.limit - 1) >> shift) - first;
  if (more >= kZoneCount - 1) return kAllZones;
  return std::rotl((uint64_t{2} << more) - 1,
                   static_cast<int>(first % kZoneCount));
}

// The lowest or highest `size` bytes of `range` that lie wholly in `zones`.
std::optional<Range> FitInZones(Range range, Bytes size, uint64_t zones,
                                unsigned shift, From from);

}  // namespace unitheap

#endif  // UNITHEAP_FREELIST_LAND_ZONES_H_
