// A heap's address space, and the tables that all of its spaces share.

#ifndef UNITHEAP_RUNTIME_PAGES_RESERVATION_H_
#define UNITHEAP_RUNTIME_PAGES_RESERVATION_H_

#include <array>
#include <cstddef>
#include <memory>
#include <mutex>
#include <optional>

#include "absl/status/status.h"
#include "absl/status/statusor.h"
#include "runtime/base/background.h"
#include "runtime/base/locks.h"
#include "runtime/base/page.h"
#include "runtime/os/mapping.h"
#include "runtime/os/virtual_memory.h"
#include "runtime/pages/address_range.h"
#include "runtime/pages/block_tags.h"
#include "runtime/pages/budget.h"
#include "runtime/pages/chunk_map.h"
#include "runtime/pages/page_states.h"
#include "runtime/pages/release_guard.h"
#include "runtime/pages/shard.h"

namespace unitheap {

struct ReservationOptions {
  // If the OS refuses `wanted`, less is tried, down to `least`.
  Chunks wanted;
  Chunks least;
  std::optional<bool> huge_pages;
  ReleasedPages released = ReleasedPages::kKeep;
};

class ABSL_LOCKABLE Reservation {
 public:
  static absl::StatusOr<std::unique_ptr<Reservation>> Create(
      VirtualMemory& os, const ReservationOptions& options);
  ~Reservation();

  VirtualMemory& os() const { return os_; }
  const AddressRange& addresses() const { return addresses_; }
  const BlockTags& tags() const { return tags_; }
  const PageStates& states() const { return states_; }
  const ReleaseGuard& release_guard() const { return release_guard_; }
  ChunkMap& chunk_map() const { return *chunk_map_; }
  Budget& budget() { return budget_; }

  // Call it when memory may have become idle, as whenever a cache that Trim
  // emptied begins to fill. It has the background thread, if any, trim and
  // purge.
  void RequestPurge() const {
    if (Chore* const chore = purge_chore_.load(std::memory_order_acquire))
      chore->Request();
  }
  void set_purge_chore(Chore* chore) { purge_chore_ = chore; }

  // A shard lives as long as the reservation, whichever space it serves, so a
  // stale pointer to one is safe to lock. Null if the chunk has no owner.
  Shard* OwnerOf(Chunk chunk) const {
    return shards_[chunk_map_->OwnerOf(chunk)].get();
  }
  // Takes no lock, and accepts any address.
  Space* SpaceOf(const void* address) const;

  // Null if none is vacant. A space's first shard gives it its tag.
  Shard* LeaseFirstShard(SpaceInfo space_info);
  // Fills `slot` with a further shard, unless it is full or none is vacant.
  void LeaseExtraShard(const SpaceInfo& space_info, std::atomic<Shard*>& slot);
  void EndLease(Shard& shard);

  // Holds the lock that guards a chunk: its owner's, or the chunk map's.
  struct LockedChunk {
    Shard* owner;
    std::unique_lock<SpinLock> guard;
  };
  LockedChunk Lock(Chunk chunk) const;

  // Takes the lock of every shard and of the chunk map, so that no page changes
  // state.
  void lock() ABSL_EXCLUSIVE_LOCK_FUNCTION();
  void unlock() ABSL_UNLOCK_FUNCTION();
  absl::Status Verify() const ABSL_EXCLUSIVE_LOCKS_REQUIRED(this);

  // Gives free pages back to the OS, a chunk at a time. With `stale_only`, just
  // those that were free at the last call too. It goes on after a refusal, and
  // returns the first.
  absl::Status Purge(bool stale_only);
  // Whether the last Purge left pages that the next will find stale.
  bool HasAgingPages() const { return has_aging_pages_; }

  // The most that the tables can have touched.
  Bytes MetadataBytes() const;

 private:
  Reservation(VirtualMemory& os, ReleasedPages released, Mapping memory,
              Mapping tag_table, Mapping state_table,
              std::unique_ptr<ChunkMap> chunk_map);

  static absl::StatusOr<std::unique_ptr<Reservation>> TryCreate(
      VirtualMemory& os, Chunks chunks, ReleasedPages released);

  Shard* FindVacantShard(size_t first, size_t end);

  VirtualMemory& os_;
  const Mapping memory_;
  const Mapping tag_table_;
  const Mapping state_table_;
  const AddressRange addresses_;
  const BlockTags tags_;
  const PageStates states_;
  const ReleaseGuard release_guard_;
  const std::unique_ptr<ChunkMap> chunk_map_;
  std::atomic<Chore*> purge_chore_{nullptr};

  // By ordinal, made on first use. 1 to kMaxSpaces are the spaces' first
  // shards, and the rest are lent out.
  std::array<std::unique_ptr<Shard>, kOrdinals> shards_;
  std::atomic<size_t> shards_made_{0};
  std::atomic<bool> has_aging_pages_{false};
  SpinLock lease_lock_;  // Comes before the shards' locks.
  Budget budget_;
};

}  // namespace unitheap

#endif  // UNITHEAP_RUNTIME_PAGES_RESERVATION_H_
