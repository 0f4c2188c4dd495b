#include "freelist/land/zones.h"

#include <algorithm>

namespace unitheap {

std::optional<Range> FitInZones(Range range, Bytes size, uint64_t zones,
                                unsigned shift, From from) {
  const auto end_of = [&](Range run) -> std::optional<Range> {
    if (run.size() < size) return std::nullopt;
    return from == From::kLow ? Range{run.base, run.base + size.value()}
                              : Range{run.limit - size.value(), run.limit};
  };
  if (zones == kAllZones) return end_of(range);

  // The zones repeat, so two rounds show every run of stripes at full length.
  const uintptr_t first = range.base >> shift;
  const uintptr_t last = (range.limit - 1) >> shift;
  const uintptr_t stripes =
      std::min<uintptr_t>(last - first + 1, 2 * kZoneCount);
  Range run;
  for (uintptr_t i = 0; i < stripes; ++i) {
    const uintptr_t stripe = from == From::kLow ? first + i : last - i;
    if ((zones >> (stripe % kZoneCount) & 1) == 0) {
      run = Range{};
      continue;
    }
    const Range part{stripe == first ? range.base : stripe << shift,
                     stripe == last ? range.limit : (stripe + 1) << shift};
    run = run.empty() ? part
                      : Range{std::min(run.base, part.base),
                              std::max(run.limit, part.limit)};
    if (const std::optional<Range> fit = end_of(run)) return fit;
  }
  return std::nullopt;
}

}  // namespace unitheap
