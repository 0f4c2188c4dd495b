// One head of the page list, with the lock and the counts that go with it.

#ifndef UNITHEAP_RUNTIME_PAGES_SHARD_H_
#define UNITHEAP_RUNTIME_PAGES_SHARD_H_

#include <atomic>
#include <cstddef>
#include <cstdint>
#include <optional>

#include "absl/status/status.h"
#include "freelist/generic_free_list.h"
#include "runtime/base/histogram.h"
#include "runtime/base/locks.h"
#include "runtime/base/page.h"
#include "runtime/base/snapshot.h"
#include "runtime/pages/block_tags.h"
#include "runtime/pages/budget.h"
#include "runtime/pages/chunk_map.h"
#include "runtime/pages/page_states.h"

namespace unitheap {

class Space;

// What a shard knows of the space that it serves.
struct SpaceInfo {
  Space* space = nullptr;
  uint64_t id = 0;
  SpaceTag tag{};  // Marks the space's blocks, in whichever shard.
  Budget* budget = nullptr;
};

struct Acquired {
  Page first;
  // It entered an empty frame, or made one grow or fill, so Frames::Tend is
  // due.
  bool changed_frames = false;
};

// A space starts with one shard, and borrows more when threads contend for it.
class alignas(64) Shard {
 public:
  Shard(Ordinal ordinal, GenericFreeList list, ChunkMap& chunk_map,
        PageStates states, BlockTags tags);

  SpinLock& lock() const ABSL_LOCK_RETURNED(lock_) { return lock_; }
  Ordinal ordinal() const { return ordinal_; }
  const SpaceInfo& space_info() const ABSL_EXCLUSIVE_LOCKS_REQUIRED(lock_) {
    return space_info_;
  }
  Space* space() const { return space_.load(std::memory_order_acquire); }

  void Serve(const SpaceInfo& space_info) ABSL_EXCLUSIVE_LOCKS_REQUIRED(lock_);
  // Unassigns every chunk. No block may be left.
  void StopServing() ABSL_EXCLUSIVE_LOCKS_REQUIRED(lock_);
  // Gets the only chunks that this shard will have while it serves this space.
  Result<Chunk> FixExtent(Chunks count) ABSL_EXCLUSIVE_LOCKS_REQUIRED(lock_);

  // Fails with kOutOfMemory at a limit, and kNoFit if address space ran out.
  Result<Acquired> Acquire(Pages size, Pages alignment)
      ABSL_EXCLUSIVE_LOCKS_REQUIRED(lock_);
  // These need the first page of a block of this shard.
  void Release(Page first) ABSL_EXCLUSIVE_LOCKS_REQUIRED(lock_);
  Error Resize(Page first, Pages size) ABSL_EXCLUSIVE_LOCKS_REQUIRED(lock_);
  // Makes the pages from `size` on a block of their own.
  void Split(Page first, Pages size) ABSL_EXCLUSIVE_LOCKS_REQUIRED(lock_);
  Pages SizeOf(Page first) const ABSL_EXCLUSIVE_LOCKS_REQUIRED(lock_) {
    return ToPages(*list_.Size(ToUnit(first)));
  }

  // Gives up the credit and the empty chunk that it keeps for the next request.
  void Trim() ABSL_EXCLUSIVE_LOCKS_REQUIRED(lock_);

  void CountAcquire() ABSL_EXCLUSIVE_LOCKS_REQUIRED(lock_) { ++acquires_; }
  void CountRelease() ABSL_EXCLUSIVE_LOCKS_REQUIRED(lock_) { ++releases_; }
  void NoteResident(Pages pages) ABSL_EXCLUSIVE_LOCKS_REQUIRED(lock_) {
    resident_ += pages;
  }
  void NotePurged(Pages pages) ABSL_EXCLUSIVE_LOCKS_REQUIRED(lock_) {
    resident_ -= pages;
  }

  // Adds its figures, counting every acquired page as used.
  void AddTo(SpaceSnapshot& snapshot) const
      ABSL_EXCLUSIVE_LOCKS_REQUIRED(lock_);
  Pages charged() const ABSL_EXCLUSIVE_LOCKS_REQUIRED(lock_) {
    return acquired_ + credit_;
  }
  absl::Status Verify() const ABSL_EXCLUSIVE_LOCKS_REQUIRED(lock_);

  // The thread that acquired last. It may be read without the lock.
  std::atomic<const void*> last_thread{nullptr};

 private:
  bool CouldCharge(Pages pages) const ABSL_EXCLUSIVE_LOCKS_REQUIRED(lock_);
  bool Charge(Pages pages) ABSL_EXCLUSIVE_LOCKS_REQUIRED(lock_);
  void KeepCredit(Pages most) ABSL_EXCLUSIVE_LOCKS_REQUIRED(lock_);
  Result<Chunk> Grow(Chunks count, std::optional<Chunk> at = std::nullopt)
      ABSL_EXCLUSIVE_LOCKS_REQUIRED(lock_);
  bool GrowFor(Pages size) ABSL_EXCLUSIVE_LOCKS_REQUIRED(lock_);
  // False if it has no such run.
  bool UnassignEmptyChunks(Chunks count) ABSL_EXCLUSIVE_LOCKS_REQUIRED(lock_);

  Unit MoveToPartlyUsedFrame(Unit first, Pages size)
      ABSL_EXCLUSIVE_LOCKS_REQUIRED(lock_);

  // The list's operations, with `free_runs_` kept up to date.
  Result<Unit> AllocUnits(Pages size, Pages alignment)
      ABSL_EXCLUSIVE_LOCKS_REQUIRED(lock_);
  Freed FreeUnits(Unit first) ABSL_EXCLUSIVE_LOCKS_REQUIRED(lock_);

  // Tells whether it changed frames.
  bool FinishAcquiring(PageRange range) ABSL_EXCLUSIVE_LOCKS_REQUIRED(lock_);
  void FinishReleasing(PageRange range, const Freed& freed)
      ABSL_EXCLUSIVE_LOCKS_REQUIRED(lock_);

  mutable SpinLock lock_;
  const Ordinal ordinal_;
  bool fixed_extent_ ABSL_GUARDED_BY(lock_) = false;
  GenericFreeList list_ ABSL_GUARDED_BY(lock_);
  const PageStates states_;
  const BlockTags tags_;
  SpaceInfo space_info_ ABSL_GUARDED_BY(lock_);

  Pages owned_ ABSL_GUARDED_BY(lock_);
  Pages acquired_ ABSL_GUARDED_BY(lock_);
  Pages resident_ ABSL_GUARDED_BY(lock_);  // Includes the acquired pages.
  // Released pages that stay charged to the budget, so that a steady load does
  // not write to counters that all threads share.
  Pages credit_ ABSL_GUARDED_BY(lock_);
  uint64_t acquires_ ABSL_GUARDED_BY(lock_) = 0;
  uint64_t releases_ ABSL_GUARDED_BY(lock_) = 0;
  // Counts the empty run beside a block as well, which saves a branch.
  Histogram free_runs_ ABSL_GUARDED_BY(lock_);

  AddressSpace& address_space_;
  ChunkMap& chunk_map_;
  std::atomic<Space*> space_{nullptr};
};

}  // namespace unitheap

#endif  // UNITHEAP_RUNTIME_PAGES_SHARD_H_
