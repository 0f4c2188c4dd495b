// Blocks with no header, for callers who know a block's size when they free it.

#ifndef UNITHEAP_RUNTIME_SPACES_POOL_RANGE_POOL_H_
#define UNITHEAP_RUNTIME_SPACES_POOL_RANGE_POOL_H_

#include <cstddef>
#include <cstdint>
#include <memory>

#include "absl/status/status.h"
#include "freelist/land/failover.h"
#include "freelist/land/node_pool.h"
#include "freelist/result.h"
#include "runtime/base/locks.h"
#include "runtime/base/page.h"
#include "runtime/os/valgrind.h"
#include "runtime/pages/address_space.h"
#include "runtime/pages/idleness.h"
#include "runtime/pages/space.h"
#include "runtime/spaces/pool/segment_set.h"

namespace unitheap {

struct RangePoolOptions {
  // Sizes and addresses are multiples of it: a power of two from 8 to a page.
  Bytes grain{8};
  // The size of a segment, unless a block needs more or a limit allows less.
  // It is at most a chunk, and is rounded up to pages.
  Bytes grow_by = BytesIn(Pages(16));
  // Caps the tree of free ranges; the rest are listed in their own memory.
  Bytes node_limit{SIZE_MAX};
};

// Address-ordered first fit over a fail-over land of the free bytes in its
// segments. A block may span neighbouring segments. Thread-safe, with one lock.
//
// The land's nodes are not heap pages. If they were, a VM that freed many
// blocks at its limit would get the list's linear time just when it is busiest.
class RangePool final : public Space {
 public:
  // First fit passes over this many ranges that are too small only once they
  // are aligned. It then looks for one so large that alignment cannot matter.
  static constexpr size_t kMostNearMisses = 32;

  RangePool(SpaceContext context, const RangePoolOptions& options);

  // `alignment` is a power of two up to a chunk, or zero for the grain.
  Result<void*> Allocate(Bytes size, Bytes alignment = Bytes(0));

  // Refuses a range that leaves the segments, overlaps free memory or starts
  // off the grain. Any other range is taken for a block. Needs no memory.
  Error Free(void* block, Bytes size);

  absl::Status Init() override;
  void Trim() override;
  bool PurgeInside(bool stale_only) override;
  void AddTo(SpaceSnapshot& space, CountPages count_pages) override;
  absl::Status Verify() override;

 private:
  Result<Bytes> RoundToGrain(Bytes size) const;
  Result<uintptr_t> TryAllocate(Bytes size, Bytes alignment);
  Error FreeRange(Range range);

  // These return the address of a block that they have deleted from `free_`.
  Result<uintptr_t> CutAligned(Bytes size, Bytes alignment,
                               size_t most_near_misses)
      ABSL_EXCLUSIVE_LOCKS_REQUIRED(lock_);
  Result<uintptr_t> CutFromNewSegment(Bytes size, Bytes alignment)
      ABSL_EXCLUSIVE_LOCKS_REQUIRED(lock_);
  Result<uintptr_t> CutFrom(Range range, Bytes size, Bytes alignment)
      ABSL_EXCLUSIVE_LOCKS_REQUIRED(lock_);

  bool StartsInFreeMemory(Range range) const
      ABSL_EXCLUSIVE_LOCKS_REQUIRED(lock_);
  bool IsFree(Range range) const ABSL_EXCLUSIVE_LOCKS_REQUIRED(lock_);
  void Retire(Range segment) ABSL_EXCLUSIVE_LOCKS_REQUIRED(lock_);
  void Release(Range segment) ABSL_EXCLUSIVE_LOCKS_REQUIRED(lock_);

  // For bytes that have just become free, and are now part of `merged`.
  void NoteFree(Range range, Range merged) ABSL_EXCLUSIVE_LOCKS_REQUIRED(lock_);
  bool PurgeIn(Range range, bool stale_only)
      ABSL_EXCLUSIVE_LOCKS_REQUIRED(lock_);
  Idleness& IdlenessAt(uintptr_t address) ABSL_EXCLUSIVE_LOCKS_REQUIRED(lock_);

  const RangePoolOptions options_;
  const bool under_valgrind_ = valgrind::IsRunning();

  SpinLock lock_;
  NodePool nodes_ ABSL_GUARDED_BY(lock_);
  std::unique_ptr<Failover> free_ ABSL_GUARDED_BY(lock_);
  SegmentSet segments_ ABSL_GUARDED_BY(lock_);
  // The one segment that may be wholly free, so that a pool whose use hovers at
  // the end of a segment does not acquire and release it each time.
  Range spare_ ABSL_GUARDED_BY(lock_);
  SideTable idleness_ ABSL_GUARDED_BY(lock_);  // Of each page that is free.
  uint64_t allocations_ ABSL_GUARDED_BY(lock_) = 0;
  uint64_t frees_ ABSL_GUARDED_BY(lock_) = 0;
};

}  // namespace unitheap

#endif  // UNITHEAP_RUNTIME_SPACES_POOL_RANGE_POOL_H_
