// One thread's share of a malloc heap: its small and medium blocks, and the
// inbox through which other threads free them.

#ifndef UNITHEAP_RUNTIME_SPACES_MALLOC_ARENA_H_
#define UNITHEAP_RUNTIME_SPACES_MALLOC_ARENA_H_

#include <cstddef>
#include <cstring>

#include "absl/base/optimization.h"
#include "absl/base/thread_annotations.h"
#include "absl/status/status.h"
#include "freelist/result.h"
#include "runtime/base/per_thread.h"
#include "runtime/base/snapshot.h"
#include "runtime/os/sanitizer.h"
#include "runtime/profile/countdown.h"
#include "runtime/spaces/malloc/arena_context.h"
#include "runtime/spaces/malloc/inbox.h"
#include "runtime/spaces/malloc/medium_blocks.h"
#include "runtime/spaces/malloc/small_blocks.h"

namespace unitheap::malloc_heap {

// Calls that take a block accept any address. A thread reads other arenas'
// slabs only while it holds some arena's lock, so nobody reads them while all
// are held.
class Arena final : public ThreadState {
 public:
  explicit Arena(const ArenaContext& context);

  // A shortcut to this thread's arena, for the one heap that stands in for the
  // C library's. Its caller sets it; it is cleared when the arena is vacated.
  UNITHEAP_THREAD_LOCAL static inline Arena* pinned = nullptr;

  // ---- Fast paths ----
  //
  // They are for the owner, and take the lock themselves. Where they give null
  // or false, nothing has changed and MallocSpace decides. The first two are
  // for small blocks of this arena, and make no call.

  void* TryAllocateSmall(Bytes bytes) { return TryAllocateSmall(bytes, bytes); }
  // `asked` is what the countdown counts.
  void* TryAllocateSmall(Bytes bytes, Bytes asked) {
    if (bytes > SmallBlocks::kMaxPayload || !lock().TryEnter()) [[unlikely]] {
      return nullptr;
    }
    Bin& bin = small_.BinFor(bytes);
    if (bin.empty() || !countdown_.Count(asked)) [[unlikely]] {
      lock().Leave();
      return nullptr;
    }
    void* const block = bin.Pop();
    lock().Leave();
    if (block == nullptr) __builtin_unreachable();
    AsanUnpoison(block, bytes.value());
    return block;
  }

  bool TryFreeSmall(void* block) {
    if (!lock().TryEnter()) [[unlikely]] {
      return false;
    }
    Slab* const slab = context_.uses.Of(block).slab();
    if (!CanFreePlainly(slab, block)) [[unlikely]] {
      lock().Leave();
      return false;
    }
    AsanPoison(block, slab->size);
    slab->bin->Push(block, slab->StateAt(block));
    lock().Leave();
    return true;
  }

  // Among small blocks, or within the last page of a large one.
  void* TryReallocate(void* block, Bytes bytes);

  // From a quick list.
  void* TryAllocateMedium(Bytes bytes) {
    return TryAllocateMedium(bytes, bytes);
  }
  void* TryAllocateMedium(Bytes bytes, Bytes asked);
  // These two clear every usable byte.
  void* TryAllocateSmallZeroed(Bytes bytes) {
    void* const block = TryAllocateSmall(bytes);
    if (block == nullptr) [[unlikely]] {
      return nullptr;
    }
    return ClearBlock(block, bytes, SmallBlocks::BlockSizeFor(bytes));
  }
  void* TryAllocateMediumZeroed(Bytes bytes);
  // To a bin, a quick list or another arena's inbox.
  bool TryFree(void* block);
  // Zero if it cannot tell.
  Bytes TryMeasure(const void* block);

  // Of the bytes that the fast paths allocate. Only the owner uses it.
  profile::Countdown& countdown() { return countdown_; }

  // What its segments had free, as of its last slow free. It takes no lock.
  Bytes unused() const { return unused_.load(std::memory_order_relaxed); }

  // ---- For the owner, about blocks of any arena ----

  // The usable size of a live block, or zero if that takes a visit to tell.
  Bytes Peek(const void* block) const ABSL_EXCLUSIVE_LOCKS_REQUIRED(lock());
  // Frees a block of `owner` through its inbox. False if that takes a visit.
  bool TryPost(Arena& owner, void* block) ABSL_EXCLUSIVE_LOCKS_REQUIRED(lock());
  // Follows a post to `owner`, and tells whether to trim that arena for it.
  bool FindsNeglected(Arena& owner) ABSL_EXCLUSIVE_LOCKS_REQUIRED(lock());

  // ---- For the owner or a visitor, about this arena's blocks ----

  // `bytes` is at most MediumBlocks::kMaxPayload, and `alignment` under a page.
  Result<void*> Allocate(Bytes bytes, Bytes alignment)
      ABSL_EXCLUSIVE_LOCKS_REQUIRED(lock());
  Error Free(void* block) ABSL_EXCLUSIVE_LOCKS_REQUIRED(lock());
  // Grows or shrinks in place if it can, and gives the usable size either way.
  Result<Bytes> Resize(const void* block, Bytes bytes)
      ABSL_EXCLUSIVE_LOCKS_REQUIRED(lock());
  Result<Bytes> UsableSize(const void* block) const
      ABSL_EXCLUSIVE_LOCKS_REQUIRED(lock());

  // Spares other threads a visit for each free.
  void OpenInbox() ABSL_EXCLUSIVE_LOCKS_REQUIRED(lock());
  void CollectMail() ABSL_EXCLUSIVE_LOCKS_REQUIRED(lock());
  // Comes before a large block of `bytes` is allocated.
  void PrepareToGrow(Bytes bytes) ABSL_EXCLUSIVE_LOCKS_REQUIRED(lock());
  // Releases every slab and segment that has no live block.
  void Trim() ABSL_EXCLUSIVE_LOCKS_REQUIRED(lock());
  bool PurgeInside(bool stale_only) ABSL_EXCLUSIVE_LOCKS_REQUIRED(lock());

  // ---- For a thread that holds every arena's lock ----

  void TrimAndCompact() ABSL_EXCLUSIVE_LOCKS_REQUIRED(lock());
  void AddTo(MallocSnapshot& snapshot) ABSL_EXCLUSIVE_LOCKS_REQUIRED(lock());
  // `firsts` has the first block of each of its segments. The inbox is empty.
  absl::Status Verify(SortedBlocks firsts)
      ABSL_EXCLUSIVE_LOCKS_REQUIRED(lock());

 private:
  void Vacate() override;

  // Whether `block` is live in a slab of this arena, its bin has room, and no
  // other thread can be freeing it.
  bool CanFreePlainly(Slab* slab, const void* block) const {
    return ABSL_PREDICT_TRUE(slab != nullptr) &&
           ABSL_PREDICT_TRUE(slab->arena == inbox_.closed_for()) &&
           ABSL_PREDICT_TRUE(slab->IsLive(block)) &&
           ABSL_PREDICT_TRUE(!slab->bin->full());
  }
  bool TryFreeInside(void* block) ABSL_EXCLUSIVE_LOCKS_REQUIRED(lock());
  bool LooksLive(Block* block) const {
    return block->Is(Block::State::kLive, context_.key);
  }
  Error CheckSmall(Slab& slab, const void* block) const;
  void ReviewInbox() ABSL_EXCLUSIVE_LOCKS_REQUIRED(lock());
  Bytes footprint() const ABSL_EXCLUSIVE_LOCKS_REQUIRED(lock()) {
    return small_.footprint() + medium_.footprint();
  }

  profile::Countdown countdown_;
  const ArenaContext context_;
  // Since the last ReviewInbox: this arena's own frees while the inbox was
  // open, and whether other threads have freed here.
  size_t atomic_frees_ ABSL_GUARDED_BY(lock()) = 0;
  bool had_mail_ ABSL_GUARDED_BY(lock()) = false;
  // What the owner has posted to others since the last FindsNeglected.
  Bytes posted_ ABSL_GUARDED_BY(lock());

  std::atomic<Bytes> unused_{};

  Inbox inbox_{this};
  SmallBlocks small_ ABSL_GUARDED_BY(lock()){context_, this, inbox_};
  MediumBlocks medium_ ABSL_GUARDED_BY(lock()){context_, this, inbox_};
};

}  // namespace unitheap::malloc_heap

#endif  // UNITHEAP_RUNTIME_SPACES_MALLOC_ARENA_H_
