// Drives a land and a bit table with the same operations, and compares them.

#ifndef UNITHEAP_TESTS_FREELIST_LAND_BIT_TABLE_CHECK_H_
#define UNITHEAP_TESTS_FREELIST_LAND_BIT_TABLE_CHECK_H_

#include <cstddef>
#include <cstdint>
#include <span>

#include "absl/status/statusor.h"
#include "freelist/land/make_land.h"

namespace unitheap {

// What a run reached, so that a test can tell that it was not idle.
struct LandCoverage {
  size_t most_ranges = 0;
  size_t most_in_band = 0;
  size_t out_of_memory = 0;
};

// Any bytes make a `program`: they choose the alignment, the operations, and
// when the node pool fails. Returns the first difference as an error.
absl::StatusOr<LandCoverage> CheckAgainstBitTable(
    LandKind kind, std::span<const uint8_t> program);

}  // namespace unitheap

#endif  // UNITHEAP_TESTS_FREELIST_LAND_BIT_TABLE_CHECK_H_
