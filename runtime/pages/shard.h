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
#include "runtime/pages/observable.h"
#include "runtime/pages/page_states.h"

namespace unitheap {

class Reservation;
class Space;

// Of the shard that a space starts with.
inline Ordinal FirstOrdinal(SpaceTag tag) {
  return static_cast<Ordinal>(static_cast<Ordinal>(tag) + 1);
}

// What a shard knows of the space that it serves.
struct SpaceInfo {
  Space* space = nullptr;
  uint64_t id = 0;
  SpaceTag tag{};  // Marks the space's blocks, in whichever shard.
  Budget* budget = nullptr;
  // A VM gets its pages, and may change their mapping behind our back.
  bool exposed = false;
  // Each block follows the last, and released pages wait for a Rewind.
  bool bump = false;
  // Every charge counts as one `from_reserve`.
  bool uses_reserve = false;
};

// A request for more than Shard::Acquire can do.
struct Spot {
  Pages size;
  Pages alignment;
  std::optional<Page> at;
  // On each side. The one below grows to keep the block aligned.
  Pages guard;
  bool uncommitted;
  bool from_reserve;
  // Its tag says so whatever its pages are.
  bool altered;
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
  Shard(Ordinal ordinal, GenericFreeList list, Reservation& reservation);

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

  // From now on its extent is `memory`, which is committed and all zeros.
  void UseMemory(VirtualMemory& memory) ABSL_EXCLUSIVE_LOCKS_REQUIRED(lock_) {
    memory_ = &memory;
  }
  bool has_own_memory() const { return memory_ != &address_space_.os(); }

  // These fail with kOutOfMemory at a limit, and kNoFit if address space ran
  // out, and set `last_shortage`. The first aligns to a chunk at most.
  Result<Acquired> Acquire(Pages size, Pages alignment)
      ABSL_EXCLUSIVE_LOCKS_REQUIRED(lock_);
  Result<Acquired> AcquireSpot(const Spot& spot)
      ABSL_EXCLUSIVE_LOCKS_REQUIRED(lock_);
  // The next block of a bump space goes at its start.
  void Rewind() ABSL_EXCLUSIVE_LOCKS_REQUIRED(lock_) { cursor_.reset(); }

  // These only keep the books for a range of its blocks. The first tells
  // whether it changed frames.
  Result<bool> NoteCommitted(PageRange range)
      ABSL_EXCLUSIVE_LOCKS_REQUIRED(lock_);
  void NoteDecommitted(PageRange range) ABSL_EXCLUSIVE_LOCKS_REQUIRED(lock_);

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

  // These add its figures, counting every acquired page as used. The first is
  // exact only with the lock held.
  void AddTo(PageCounts& pages) const;
  void AddTo(SpaceSnapshot& snapshot) const
      ABSL_EXCLUSIVE_LOCKS_REQUIRED(lock_);
  Pages charged() const ABSL_EXCLUSIVE_LOCKS_REQUIRED(lock_) {
    return acquired_ + credit_;
  }
  absl::Status Verify() const ABSL_EXCLUSIVE_LOCKS_REQUIRED(lock_);

  // The thread that acquired last. It may be read without the lock.
  std::atomic<const void*> last_thread{nullptr};

 private:
  bool CouldCharge(Pages pages, bool from_reserve = false) const
      ABSL_EXCLUSIVE_LOCKS_REQUIRED(lock_);
  bool Charge(Pages pages, bool from_reserve = false)
      ABSL_EXCLUSIVE_LOCKS_REQUIRED(lock_);
  // Each sets `last_shortage`, and gives false.
  bool BlameLimit(Pages wanted, bool from_reserve) const
      ABSL_EXCLUSIVE_LOCKS_REQUIRED(lock_);
  bool BlameRoom(Pages wanted) const ABSL_EXCLUSIVE_LOCKS_REQUIRED(lock_);
  bool BlameOs(Pages wanted) const;
  void AddCredit(Pages pages) ABSL_EXCLUSIVE_LOCKS_REQUIRED(lock_);
  void KeepCredit(Pages most) ABSL_EXCLUSIVE_LOCKS_REQUIRED(lock_);
  Result<Chunk> Grow(Chunks count, std::optional<Chunk> at = std::nullopt)
      ABSL_EXCLUSIVE_LOCKS_REQUIRED(lock_);
  bool GrowFor(Pages size) ABSL_EXCLUSIVE_LOCKS_REQUIRED(lock_);
  // False if it has no such run.
  bool UnassignEmptyChunks(Chunks count) ABSL_EXCLUSIVE_LOCKS_REQUIRED(lock_);

  // Makes free pages accessible. False if the OS refuses.
  bool Open(PageRange range) ABSL_EXCLUSIVE_LOCKS_REQUIRED(lock_);
  bool OpenSlowly(PageRange range) ABSL_EXCLUSIVE_LOCKS_REQUIRED(lock_);
  bool Close(PageRange range, bool lightly)
      ABSL_EXCLUSIVE_LOCKS_REQUIRED(lock_);
  bool PrepareSpot(const Spot& spot, PageRange whole, PageRange block)
      ABSL_EXCLUSIVE_LOCKS_REQUIRED(lock_);

  // These take further chunks as they need them.
  Result<Unit> AllocAt(PageRange range) ABSL_EXCLUSIVE_LOCKS_REQUIRED(lock_);
  Result<Unit> AllocAtFirstFit(Pages size, Pages alignment)
      ABSL_EXCLUSIVE_LOCKS_REQUIRED(lock_);
  Result<Unit> AllocAtCursor(Pages size, Pages alignment)
      ABSL_EXCLUSIVE_LOCKS_REQUIRED(lock_);
  Result<Unit> AllocAnywhere(Pages size, Pages alignment)
      ABSL_EXCLUSIVE_LOCKS_REQUIRED(lock_);

  Unit MoveToPartlyUsedFrame(Unit first, Pages size)
      ABSL_EXCLUSIVE_LOCKS_REQUIRED(lock_);

  // The list's operations, with `free_runs_` kept up to date.
  Result<Unit> AllocUnits(Pages size, Pages alignment)
      ABSL_EXCLUSIVE_LOCKS_REQUIRED(lock_);
  void NoteCut(Unit first, const Freed& lump)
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

  // These four change only with the lock held.
  Observable<Pages> owned_;
  Observable<Pages> acquired_;  // And committed.
  Observable<Pages> uncommitted_;
  Observable<Pages> resident_;  // Includes the acquired pages.
  // Released pages that stay charged to the budget, so that a steady load does
  // not write to counters that all threads share.
  Pages credit_ ABSL_GUARDED_BY(lock_);
  uint64_t acquires_ ABSL_GUARDED_BY(lock_) = 0;
  uint64_t releases_ ABSL_GUARDED_BY(lock_) = 0;
  // Counts the empty run beside a block as well, which saves a branch.
  Histogram free_runs_ ABSL_GUARDED_BY(lock_);

  Page extent_first_ ABSL_GUARDED_BY(lock_);
  // The end of a bump space's last block.
  std::optional<Page> cursor_ ABSL_GUARDED_BY(lock_);

  Reservation& reservation_;
  AddressSpace& address_space_;
  VirtualMemory* memory_;  // Changed with the lock held.
  ChunkMap& chunk_map_;
  std::atomic<Space*> space_{nullptr};
};

}  // namespace unitheap

#endif  // UNITHEAP_RUNTIME_PAGES_SHARD_H_
