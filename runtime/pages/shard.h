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

// A space starts with one shard, and borrows more when threads contend for it.
// Hold lock() for every call but space().
class alignas(64) Shard {
 public:
  Shard(Ordinal ordinal, ChunkMap& chunk_map, PageStates states,
        BlockTags tags);

  SpinLock& lock() { return lock_; }
  Ordinal ordinal() const { return ordinal_; }
  const SpaceInfo& space_info() const { return space_info_; }
  Space* space() const { return space_.load(std::memory_order_acquire); }

  void Serve(const SpaceInfo& space_info);
  // Returns every chunk. No block may be left.
  void StopServing();
  // Takes the only chunks that this shard will have until it moves out.
  Result<Chunk> FixExtent(Chunks count);

  // Fails with kOutOfMemory at a limit, and kNoFit if address space ran out.
  Result<Page> Acquire(Pages size, Pages alignment);
  // These need the first page of a block of this shard.
  void Release(Page first);
  Error Resize(Page first, Pages size);
  Pages SizeOf(Page first) const { return ToPages(*list_.Size(ToUnit(first))); }

  // Gives up the credit and the empty chunk that it keeps for the next request.
  void Trim();

  void CountAcquire() { ++acquires_; }
  void CountRelease() { ++releases_; }
  void NotePurged(Pages pages) { resident_ -= pages; }

  // Adds its figures, counting every acquired page as used.
  void AddTo(SpaceSnapshot& snapshot) const;
  Pages charged() const { return acquired_ + credit_; }
  absl::Status Verify() const;

  // The thread that acquired last. It may be read without the lock.
  std::atomic<const void*> last_thread{nullptr};

 private:
  bool CouldCharge(Pages pages) const;
  bool Charge(Pages pages);
  void KeepCredit(Pages most);
  Result<Chunk> Grow(Chunks count, std::optional<Chunk> at = std::nullopt);
  bool GrowFor(Pages size);
  // False if it has no such run.
  bool UnassignEmptyChunks(Chunks count);

  // The table's operations, with `free_runs_` kept up to date.
  Result<Unit> AllocUnits(Pages size, Pages alignment);
  Freed FreeUnits(Unit first);

  void FinishAcquiring(PageRange range);
  void FinishReleasing(PageRange range, const Freed& freed);

  SpinLock lock_;
  const Ordinal ordinal_;
  bool fixed_extent_ = false;
  GenericFreeList list_;
  const PageStates states_;
  const BlockTags tags_;
  SpaceInfo space_info_;

  Pages owned_;
  Pages acquired_;
  Pages resident_;  // Includes the acquired pages.
  // Released pages that stay charged to the budget, so that a steady load does
  // not write to counters that all threads share.
  Pages credit_;
  uint64_t acquires_ = 0;
  uint64_t releases_ = 0;
  // Counts the empty run beside a block as well, which saves a branch.
  Histogram free_runs_;

  ChunkMap& chunk_map_;
  std::atomic<Space*> space_{nullptr};
};

}  // namespace unitheap

#endif  // UNITHEAP_RUNTIME_PAGES_SHARD_H_
