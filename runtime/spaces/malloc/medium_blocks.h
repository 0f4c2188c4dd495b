// One arena's blocks with headers: its segments, with the free list and the
// quick lists over them.

#ifndef UNITHEAP_RUNTIME_SPACES_MALLOC_MEDIUM_BLOCKS_H_
#define UNITHEAP_RUNTIME_SPACES_MALLOC_MEDIUM_BLOCKS_H_

#include <cstddef>

#include "absl/status/status.h"
#include "freelist/result.h"
#include "runtime/base/page.h"
#include "runtime/base/snapshot.h"
#include "runtime/os/sanitizer.h"
#include "runtime/spaces/malloc/arena_context.h"
#include "runtime/spaces/malloc/block.h"
#include "runtime/spaces/malloc/explicit_free_list.h"
#include "runtime/spaces/malloc/inbox.h"
#include "runtime/spaces/malloc/quick_lists.h"
#include "runtime/spaces/malloc/tally.h"

namespace unitheap::malloc_heap {

// It serves small requests too, where no slab can. Calls that take a payload
// accept any address, and give kOutOfRange for one that is not in these
// segments. Not thread-safe.
class MediumBlocks {
 public:
  // Larger requests take whole pages.
  static constexpr Bytes kMaxPayload{128 << 10};

  // The size of the block for a request with the default alignment.
  static constexpr Bytes SizeFor(Bytes bytes) {
    return FreeList::SizeFor(bytes);
  }

  MediumBlocks(const ArenaContext& context, const Arena* arena, Inbox& inbox)
      : context_(context), arena_(arena), inbox_(inbox), list_(context.key) {}

  // The paths of a quick-list hit. Where they give null or false, nothing has
  // changed and the calls below decide.
  bool HasQuick(Bytes size) { return quick_.Has(size); }
  Block* TryAllocateQuick(Bytes size) { return quick_.Pop(size); }
  // `block` is intact and live.
  bool TryFreeQuick(Block* block) {
    const Bytes size = block->size();
    if (!quick_.HasRoom(size) || !inbox_.TryClaimAsHolder(*block)) return false;
    AsanPoison(block->payload(), block->usable().value());
    quick_.Push(block, size);
    return true;
  }

  // kOutOfMemory only if no block fits after merging, and no page can be had.
  Result<Block*> Allocate(Bytes bytes, Bytes alignment);
  Error Free(const void* payload);
  // Grows or shrinks in place if it can, and gives the usable size either way.
  Result<Bytes> Resize(const void* payload, Bytes bytes);
  Result<Bytes> UsableSize(const void* payload) const;

  // Takes in the blocks that other threads have freed.
  void Collect(Block* posted);
  // Merges the quick lists if `more` would take the heap well past the most
  // that was live since the last Trim.
  void MergeBeforeGrowing(Bytes more);
  // Merges everything, and releases every segment that is then empty.
  void Trim();
  // Purges the whole pages in free blocks. With `stale_only`, tells whether a
  // later call may find more.
  bool PurgeInside(bool stale_only);

  Bytes footprint() const { return segment_bytes_; }
  Bytes unused() const { return segment_bytes_ - taken_.bytes(); }
  void AddTo(MallocSnapshot& snapshot) const;
  // `firsts` has the first block of each of its segments.
  absl::Status Verify(SortedBlocks firsts) const;

 private:
  bool Has(const void* payload) const {
    return context_.uses.HeaderOwner(payload) == arena_;
  }

  Result<Block*> Find(const void* payload) const;
  Error Examine(const void* payload) const;

  Result<Block*> TakeFromList(Bytes size, Bytes alignment, Search search);
  Result<Block*> AllocateAfterMiss(Bytes size, Bytes alignment);
  void Recycle(Block* block);
  void Merge(Block* block);
  void Enlist(Block* block);
  void MergeQuickLists();
  bool MergeRoomAfter(Block* block, Bytes wanted);

  Pages NextSegmentSize(Bytes room) const;
  Error AddSegment(Pages size, Bytes room);
  bool SpareIsEmpty() const;
  void ReleaseSegment(Block* block);
  Tally LiveBlocks() const;
  Bytes LiveBytesWithHeaders() const;

  const ArenaContext& context_;
  const Arena* const arena_;
  Inbox& inbox_;
  // Set when the quick lists overflow, until the next request: a VM that is
  // only freeing has no use for them, and they would pin its segments.
  bool draining_ = false;
  QuickLists quick_;
  FreeList list_;
  Tally taken_;  // Every block that is not in `list_`.
  size_t segments_ = 0;
  Bytes segment_bytes_;
  Bytes merge_above_;       // A footprint.
  Block* spare_ = nullptr;  // Starts the one segment that may stay while empty.
};

}  // namespace unitheap::malloc_heap

#endif  // UNITHEAP_RUNTIME_SPACES_MALLOC_MEDIUM_BLOCKS_H_
