// A heap's address space, and the tables that all of its spaces share.

#ifndef UNITHEAP_RUNTIME_PAGES_RESERVATION_H_
#define UNITHEAP_RUNTIME_PAGES_RESERVATION_H_

#include <algorithm>
#include <array>
#include <cstddef>
#include <memory>

#include "absl/status/status.h"
#include "absl/status/statusor.h"
#include "runtime/base/background.h"
#include "runtime/base/locks.h"
#include "runtime/base/page.h"
#include "runtime/os/virtual_memory.h"
#include "runtime/pages/address_range.h"
#include "runtime/pages/address_space.h"
#include "runtime/pages/block_tags.h"
#include "runtime/pages/budget.h"
#include "runtime/pages/chunk_map.h"
#include "runtime/pages/frames.h"
#include "runtime/pages/page_states.h"
#include "runtime/pages/purger.h"
#include "runtime/pages/release_guard.h"
#include "runtime/pages/shard.h"

namespace unitheap {

class ABSL_LOCKABLE Reservation {
 public:
  static absl::StatusOr<std::unique_ptr<Reservation>> Create(
      VirtualMemory& os, const AddressPlan& plan, ReleasedPages released);

  VirtualMemory& os() const { return address_space_->os(); }
  AddressSpace& address_space() const { return *address_space_; }
  const AddressRange& addresses() const { return addresses_; }
  const BlockTags& tags() const { return tags_; }
  const PageStates& states() const { return states_; }
  const ReleaseGuard& release_guard() const { return release_guard_; }
  ChunkMap& chunk_map() const { return *chunk_map_; }
  Budget& budget() { return budget_; }
  Purger& purger() { return purger_; }
  Frames& frames() { return frames_; }

  // Used, cached and free resident pages together. It takes no lock.
  Pages resident() const {
    return Pages(resident_.load(std::memory_order_relaxed));
  }
  // The free ones among them, but for up to 16 MiB that each shard keeps
  // charged.
  Pages FreeResidentEstimate() const {
    const Pages all = resident();
    return all - std::min(all, budget_.charged());
  }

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

  // Takes the lock of every shard and of the chunk map, so that no page changes
  // state.
  void lock() ABSL_EXCLUSIVE_LOCK_FUNCTION();
  void unlock() ABSL_UNLOCK_FUNCTION();
  absl::Status Verify() const ABSL_EXCLUSIVE_LOCKS_REQUIRED(this);

  // About the most that the tables can have touched.
  Bytes MetadataBytes() const;

 private:
  Reservation(std::unique_ptr<AddressSpace> address_space, SideTable tag_table,
              SideTable state_table, ReleasedPages released,
              HugePages huge_pages);

  Shard* FindVacantShard(size_t first, size_t end)
      ABSL_EXCLUSIVE_LOCKS_REQUIRED(lease_lock_);

  const std::unique_ptr<AddressSpace> address_space_;
  const SideTable tag_table_;
  const SideTable state_table_;
  const AddressRange addresses_;
  const BlockTags tags_;
  const PageStates states_;
  const ReleaseGuard release_guard_;
  std::unique_ptr<ChunkMap> chunk_map_;  // Set once, by Create.
  std::atomic<Chore*> purge_chore_{nullptr};

  // By ordinal, made on first use. 1 to kMaxSpaces are the spaces' first
  // shards, and the rest are lent out.
  std::array<std::unique_ptr<Shard>, kOrdinals> shards_;
  std::atomic<size_t> shards_made_{0};
  SpinLock lease_lock_;  // Comes before the shards' locks.
  Budget budget_;
  alignas(64) std::atomic<size_t> resident_{0};
  Purger purger_{*this};
  alignas(64) Frames frames_;
};

// Holds the lock that guards a chunk: its owner's, or the chunk map's.
class ChunkLock {
 public:
  ChunkLock(const Reservation& reservation, Chunk chunk);
  ~ChunkLock();
  ChunkLock(const ChunkLock&) = delete;
  ChunkLock& operator=(const ChunkLock&) = delete;

  // Null if the chunk has none.
  Shard* owner() const { return owner_; }
  void NoteResident(Pages pages) const;
  void NotePurged(Pages pages) const;

 private:
  SpinLock& lock() const {
    return owner_ != nullptr ? owner_->lock() : chunk_map_.lock();
  }

  ChunkMap& chunk_map_;
  Shard* owner_;
};

}  // namespace unitheap

#endif  // UNITHEAP_RUNTIME_PAGES_RESERVATION_H_
