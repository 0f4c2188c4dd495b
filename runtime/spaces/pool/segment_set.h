// The page blocks that a range pool has acquired.

#ifndef UNITHEAP_RUNTIME_SPACES_POOL_SEGMENT_SET_H_
#define UNITHEAP_RUNTIME_SPACES_POOL_SEGMENT_SET_H_

#include <cstdint>
#include <memory>

#include "absl/status/status.h"
#include "freelist/land/cbs.h"
#include "freelist/land/node_pool.h"
#include "freelist/land/range.h"
#include "freelist/result.h"

namespace unitheap {

// Unlike a land, it keeps neighbours apart, since each segment must be released
// as it was acquired. It does so by storing each without its last byte.
class SegmentSet {
 public:
  Bytes total() const { return land_->total() + Bytes(land_->range_count()); }
  Bytes overhead() const { return nodes_.held(); }

  Error Add(Range segment) { return land_->Insert(Stored(segment)).error(); }

  // Needs no memory.
  void Remove(Range segment) {
    Must(land_->Delete(Stored(segment)));
    recent_ = Range{};
  }

  // The segment that holds `address`, or an empty range.
  Range Holding(uintptr_t address) {
    if (recent_.base <= address && address < recent_.limit) return recent_;
    // An odd address may be a last byte.
    const Result<Range> next =
        land_->FindNext(address & ~uintptr_t{1}, Bytes(0));
    if (!next.ok() || next->base > address) return Range{};
    recent_ = Restored(*next);
    return recent_;
  }

  // Whether all of `range` is in segments.
  bool Covers(Range range) {
    while (!range.empty()) {
      const Range segment = Holding(range.base);
      if (segment.empty()) return false;
      range.base = segment.limit;
    }
    return true;
  }

  template <typename Predicate>
  bool AllOf(Predicate holds) const {
    bool all = true;
    Must(land_->Iterate([&](Range stored) {
      all = holds(Restored(stored));
      return all;
    }));
    return all;
  }

  absl::Status Verify() const { return land_->Verify(); }

 private:
  static Range Stored(Range segment) {
    return {segment.base, segment.limit - 1};
  }
  static Range Restored(Range stored) {
    return {stored.base, stored.limit + 1};
  }

  NodePool nodes_;
  const std::unique_ptr<FastCbs> land_ =
      *FastCbs::Create({.alignment = Bytes(1), .node_pool = &nodes_});
  Range recent_;  // The last answer, which is often the next one too.
};

}  // namespace unitheap

#endif  // UNITHEAP_RUNTIME_SPACES_POOL_SEGMENT_SET_H_
