#include "runtime/pages/reservation.h"

#include <new>
#include <utility>

namespace unitheap {

absl::StatusOr<std::unique_ptr<Reservation>> Reservation::Create(
    VirtualMemory& os, const AddressPlan& plan, ReleasedPages released) {
  auto space = AddressSpace::Create(os, plan);
  if (!space.ok()) return space.status();
  auto tags = (*space)->AddTable(BlockTags::Shape());
  if (!tags.ok()) return tags.status();
  auto states = (*space)->AddTable(PageStates::ShapeFor(plan.chunks));
  if (!states.ok()) return states.status();
  std::unique_ptr<Reservation> reservation(
      new Reservation(*std::move(space), *std::move(tags), *std::move(states),
                      released, plan.huge_pages));
  auto chunk_map =
      ChunkMap::Create(reservation->address_space(), reservation->states_);
  if (!chunk_map.ok()) return chunk_map.status();
  reservation->chunk_map_ = *std::move(chunk_map);
  return reservation;
}

Reservation::Reservation(std::unique_ptr<AddressSpace> address_space,
                         SideTable tag_table, SideTable state_table,
                         ReleasedPages released, HugePages huge_pages)
    : address_space_(std::move(address_space)),
      tag_table_(std::move(tag_table)),
      state_table_(std::move(state_table)),
      addresses_(address_space_->addresses()),
      tags_(tag_table_.as<void>()),
      states_(state_table_, ChunksToHold(addresses_.pages()), resident_),
      release_guard_(released, *address_space_),
      frames_(*this, huge_pages) {}

Space* Reservation::SpaceOf(const void* address) const {
  const Page page = addresses_.PageOf(address);
  if (!addresses_.Contains(page)) return nullptr;
  const Shard* const owner = OwnerOf(ChunkOf(page));
  return owner == nullptr ? nullptr : owner->space();
}

Shard* Reservation::LeaseFirstShard(SpaceInfo space_info) {
  const LockGuard guard(lease_lock_);
  Shard* const shard = FindVacantShard(1, kMaxSpaces + 1);
  if (shard == nullptr) return nullptr;
  const LockGuard shard_guard(shard->lock());
  space_info.tag = static_cast<SpaceTag>(shard->ordinal() - 1);
  shard->Serve(space_info);
  return shard;
}

void Reservation::LeaseExtraShard(const SpaceInfo& space_info,
                                  std::atomic<Shard*>& slot) {
  const LockGuard guard(lease_lock_);
  if (slot.load() != nullptr) return;
  if (Shard* const shard = FindVacantShard(kMaxSpaces + 1, kOrdinals)) {
    const LockGuard shard_guard(shard->lock());
    shard->Serve(space_info);
    slot.store(shard);
  }
}

void Reservation::EndLease(Shard& shard) {
  const LockGuard guard(shard.lock());
  shard.StopServing();
}

Shard* Reservation::FindVacantShard(size_t first, size_t end) {
  for (size_t ordinal = first; ordinal < end; ++ordinal) {
    std::unique_ptr<Shard>& shard = shards_[ordinal];
    if (shard == nullptr) {
      auto list = chunk_map_->OpenHead(static_cast<Ordinal>(ordinal));
      if (!list.ok()) return nullptr;
      shard.reset(new (std::nothrow) Shard(static_cast<Ordinal>(ordinal),
                                           *std::move(list), *this));
      if (shard == nullptr) return nullptr;
      ++shards_made_;
    }
    if (shard->space() == nullptr) return shard.get();
  }
  return nullptr;
}

// The analysis cannot follow a lock for each element of an array.
void Reservation::lock() ABSL_NO_THREAD_SAFETY_ANALYSIS {
  lease_lock_.lock();
  for (const auto& shard : shards_) {
    if (shard != nullptr) shard->lock().lock();
  }
  chunk_map_->lock().lock();
}

void Reservation::unlock() ABSL_NO_THREAD_SAFETY_ANALYSIS {
  chunk_map_->lock().unlock();
  for (const auto& shard : shards_) {
    if (shard != nullptr) shard->lock().unlock();
  }
  lease_lock_.unlock();
}

absl::Status Reservation::Verify() const {
  // The shards' checks walk the page list, so they need it to be sound.
  chunk_map_->lock().AssertHeld();
  absl::Status status = chunk_map_->Verify();
  Pages charged;
  for (const auto& shard : shards_) {
    if (shard == nullptr || !status.ok()) continue;
    shard->lock().AssertHeld();
    status = shard->Verify();
    charged += shard->charged();
  }
  if (status.ok() && charged != budget_.charged()) {
    return absl::DataLossError("the pages charged to the heap are miscounted");
  }
  if (status.ok() &&
      resident() !=
          states_.ResidentIn(Chunk(0), chunk_map_->high_water() - Chunk(0))) {
    return absl::DataLossError("the heap's resident pages are miscounted");
  }
  return status;
}

Bytes Reservation::MetadataBytes() const {
  const size_t chunks = chunk_map_->high_water().value();
  // A chunk that was only ever addresses has touched no entries of its pages.
  const Chunks used =
      std::min(Chunks(chunks), address_space_->chunks_committed());
  const size_t shards = shards_made_.load();
  const TableShape states = PageStates::ShapeFor(Chunks(chunks));
  return Bytes(sizeof(*this) + shards * sizeof(Shard) +
               chunks * sizeof(Ordinal)) +
         GenericFreeList::StorageBytes(Units(chunks)) +
         GenericFreeList::StorageBytes(ToUnits(PagesIn(used)), 1 + shards) +
         (BlockTags::Shape().per_chunk + states.per_chunk) * used.value() +
         states.margin;
}

// The analysis cannot follow a lock that is chosen at run time.
ChunkLock::ChunkLock(const Reservation& reservation,
                     Chunk chunk) ABSL_NO_THREAD_SAFETY_ANALYSIS
    : chunk_map_(reservation.chunk_map()) {
  while (true) {
    owner_ = reservation.OwnerOf(chunk);
    lock().lock();
    if (reservation.OwnerOf(chunk) == owner_) return;
    lock().unlock();
  }
}

ChunkLock::~ChunkLock() ABSL_NO_THREAD_SAFETY_ANALYSIS { lock().unlock(); }

void ChunkLock::NoteResident(Pages pages) const ABSL_NO_THREAD_SAFETY_ANALYSIS {
  owner_ != nullptr ? owner_->NoteResident(pages)
                    : chunk_map_.NoteResident(pages);
}

void ChunkLock::NotePurged(Pages pages) const ABSL_NO_THREAD_SAFETY_ANALYSIS {
  owner_ != nullptr ? owner_->NotePurged(pages) : chunk_map_.NotePurged(pages);
}

}  // namespace unitheap
