// One thread's segments, with the free list and quick lists over them.

#ifndef UNITHEAP_RUNTIME_SPACES_MALLOC_ARENA_H_
#define UNITHEAP_RUNTIME_SPACES_MALLOC_ARENA_H_

#include <array>
#include <atomic>
#include <cstddef>

#include "absl/status/status.h"
#include "freelist/result.h"
#include "runtime/base/locks.h"
#include "runtime/base/page.h"
#include "runtime/base/per_thread.h"
#include "runtime/base/snapshot.h"
#include "runtime/os/sanitizer.h"
#include "runtime/pages/page_resource.h"
#include "runtime/spaces/malloc/block.h"
#include "runtime/spaces/malloc/explicit_free_list.h"
#include "runtime/spaces/malloc/large_blocks.h"
#include "runtime/spaces/malloc/page_uses.h"
#include "runtime/spaces/malloc/quick_lists.h"
#include "runtime/spaces/malloc/tally.h"

namespace unitheap::malloc_heap {

// What all the arenas of a heap have in common.
struct ArenaContext {
  PageResource& pages;
  const LargeBlocks& large;
  PageUses uses;
  ChecksumKey key;
  bool debug;
};

// Calls need lock() held, by the owner or a visitor, unless they say otherwise.
// Those that take a payload accept any address. They give kOutOfRange for one
// that is not in this arena's segments.
class Arena final : public ThreadState {
 public:
  // Larger requests take whole pages.
  static constexpr Bytes kMaxPayload{128 << 10};

  explicit Arena(const ArenaContext& context);

  // The paths of a quick-list hit. Where they give null or false, nothing has
  // changed and the calls below decide.
  Block* TryAllocateQuick(Bytes size) { return quick_.Pop(size); }
  bool TryFreeQuick(const void* payload) {
    if (shared_.load(std::memory_order_relaxed) || !Has(payload)) [[unlikely]] {
      return false;
    }
    Block* const block = Block::Of(payload);
    const Bytes size = block->size();
    if (block->state() != Block::State::kLive ||
        !block->IsIntactWithSize(size, context_.key) || !quick_.HasRoom(size))
        [[unlikely]] {
      return false;
    }
    AsanPoison(payload, (size - Block::kHeader).value());
    quick_.Push(block, size);
    return true;
  }

  // kOutOfMemory only if no block fits after merging, and no page can be had.
  Result<Block*> Allocate(Bytes size, Bytes alignment);
  Error Free(const void* payload);
  // Grows or shrinks in place if it can, and gives the usable size either way.
  Result<Bytes> Resize(const void* payload, Bytes bytes);
  Result<Bytes> UsableSize(const void* payload) const;

  // Merges the quick lists if `more` would take the heap well past the most
  // that was live since the last Trim.
  void MergeBeforeGrowing(Bytes more);
  // Merges everything, and releases every segment that is then empty.
  void Trim();

  void AddTo(MallocSnapshot& snapshot);
  // `firsts` has the first block of each of its segments.
  absl::Status Verify(SortedBlocks firsts);

  // These two are for other threads, which hold no lock. A block that is posted
  // waits in the inbox. Where they give false or zero, visit for the reason.
  bool Post(const void* payload);
  Bytes PeekUsableSize(const void* payload);
  // Comes after lock(). While it is held, nothing is posted and no segment
  // goes.
  SpinLock& inbox_lock() { return inbox_.lock; }

 private:
  static constexpr size_t kCacheLine = 64;

  // A stack. Its blocks lie in other cores' caches, so each one's `prev` names
  // a block further down, for the owner to fetch ahead.
  struct alignas(kCacheLine) Inbox {
    SpinLock lock;
    Block* first = nullptr;
    Bytes bytes;
    size_t posts = 0;
    std::array<Block*, 16> recent{};
  };

  void Vacate() override { Trim(); }

  bool Has(const void* payload) const {
    return context_.uses.OfHeader(payload) == PageUse::SegmentOf(this);
  }
  bool LooksLive(const void* payload) const {
    return Has(payload) &&
           Block::Of(payload)->Is(Block::State::kLive, context_.key);
  }
  // Until another thread frees a block here, there is nobody to race with.
  bool Claim(Block* block) const {
    return !shared_.load(std::memory_order_relaxed) || block->TryClaim();
  }

  Result<Block*> Find(const void* payload) const;
  Error Examine(const void* payload) const;

  Block* PopIfQuick(Bytes size, Bytes alignment);
  Result<Block*> TakeFromList(Bytes size, Bytes alignment, Search search);
  Result<Block*> TakeRunFromList(Bytes size);
  Result<Block*> AllocateAfterMiss(Bytes size, Bytes alignment);
  void Recycle(Block* block);
  void Merge(Block* block);
  void Enlist(Block* block);
  void MergeQuickLists();
  bool MergeRoomAfter(Block* block, Bytes wanted);
  void CollectInbox();

  Pages NextSegmentSize(Bytes room) const;
  Error AddSegment(Pages size);
  bool SpareIsEmpty() const;
  void ReleaseSegment(Block* block);
  Tally LiveBlocks() const;
  Bytes LiveBytesWithHeaders() const;

  // Other threads read these, so they keep off the lines that the owner writes.
  alignas(kCacheLine) const ArenaContext context_;
  std::atomic<bool> shared_{false};
  std::atomic<bool> inbox_is_due_{false};
  Inbox inbox_;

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

#endif  // UNITHEAP_RUNTIME_SPACES_MALLOC_ARENA_H_
