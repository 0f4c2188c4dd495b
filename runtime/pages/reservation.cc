#include "runtime/pages/reservation.h"

#include <algorithm>
#include <new>
#include <utility>

#include "absl/strings/str_cat.h"
#include "runtime/os/sanitizer.h"

namespace unitheap {

absl::StatusOr<std::unique_ptr<Reservation>> Reservation::Create(
    VirtualMemory& os, const ReservationOptions& options) {
  Chunks chunks = options.wanted;
  const auto halve = [&] {
    chunks = std::max(options.least, Chunks(chunks.value() / 2));
  };
  auto reservation = TryCreate(os, chunks, options.released);
  while (!reservation.ok() && chunks > options.least) {
    halve();
    // Address space is scarce, so take a size only if as much again is left
    // for the rest of the VM.
    if (chunks == options.least ||
        Mapping::ForTable(os, BytesIn(PagesIn(chunks * 2))).ok()) {
      reservation = TryCreate(os, chunks, options.released);
    }
  }
  if (!reservation.ok()) {
    return absl::ResourceExhaustedError(absl::StrCat(
        "cannot reserve ", BytesIn(PagesIn(chunks)).value() >> 20,
        " MiB of address space: ", reservation.status().message()));
  }
  if (options.huge_pages.has_value()) {
    const absl::Status status =
        os.SetHugePages((*reservation)->memory_.range(), *options.huge_pages);
    // A kernel that refuses has none, which is right if none were wanted.
    if (!status.ok() && *options.huge_pages) {
      return absl::UnavailableError(status.message());
    }
  }
  return reservation;
}

absl::StatusOr<std::unique_ptr<Reservation>> Reservation::TryCreate(
    VirtualMemory& os, Chunks chunks, ReleasedPages released) {
  const Pages pages = PagesIn(chunks);
  auto memory = Mapping::Aligned(os, BytesIn(pages), Bytes(kChunkBytes));
  if (!memory.ok()) return memory.status();
  auto tags = Mapping::ForTable(os, BlockTags::TableBytes(pages));
  if (!tags.ok()) return tags.status();
  auto states = Mapping::ForTable(os, PageStates::TableBytes(pages));
  if (!states.ok()) return states.status();
  auto chunk_map =
      ChunkMap::Create(os, chunks, PageStates(states->as<void>(), pages));
  if (!chunk_map.ok()) return chunk_map.status();
  return std::unique_ptr<Reservation>(
      new Reservation(os, released, *std::move(memory), *std::move(tags),
                      *std::move(states), *std::move(chunk_map)));
}

Reservation::Reservation(VirtualMemory& os, ReleasedPages released,
                         Mapping memory, Mapping tag_table, Mapping state_table,
                         std::unique_ptr<ChunkMap> chunk_map)
    : os_(os),
      memory_(std::move(memory)),
      tag_table_(std::move(tag_table)),
      state_table_(std::move(state_table)),
      addresses_(memory_.range()),
      tags_(tag_table_.as<void>()),
      states_(state_table_.as<void>(), addresses_.pages()),
      release_guard_(released, os, addresses_),
      chunk_map_(std::move(chunk_map)) {}

Reservation::~Reservation() {
  // Poison would outlive the mapping, and catch whoever maps here next.
  AsanUnpoison(addresses_.base(),
               chunk_map_->high_water().value() * kChunkBytes);
}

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
      shard.reset(new (std::nothrow) Shard(static_cast<Ordinal>(ordinal),
                                           *chunk_map_, states_, tags_));
      if (shard == nullptr) return nullptr;
      ++shards_made_;
    }
    if (shard->space() == nullptr) return shard.get();
  }
  return nullptr;
}

Reservation::LockedChunk Reservation::Lock(Chunk chunk) const {
  while (true) {
    Shard* const owner = OwnerOf(chunk);
    std::unique_lock guard(owner != nullptr ? owner->lock()
                                            : chunk_map_->lock());
    if (OwnerOf(chunk) == owner) return {owner, std::move(guard)};
  }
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
  absl::Status status = chunk_map_->Verify();
  Pages charged;
  for (const auto& shard : shards_) {
    if (shard == nullptr || !status.ok()) continue;
    status = shard->Verify();
    charged += shard->charged();
  }
  if (status.ok() && charged != budget_.charged()) {
    return absl::DataLossError("the pages charged to the heap are miscounted");
  }
  return status;
}

absl::Status Reservation::Purge(bool stale_only) {
  const Pages os_page = PagesToHold(os_.PageSize());
  absl::Status first_refusal;
  bool aging = false;
  for (Chunk chunk; chunk < chunk_map_->high_water(); chunk += Chunks(1)) {
    const LockedChunk locked = Lock(chunk);
    // Touching one page of a huge page makes its neighbours resident unseen.
    const bool maybe_huge =
        !stale_only && states_.ResidentIn(chunk, Chunks(1)) != Pages(0);
    Pages returned;
    states_.ForEachPurgeableRun(chunk, stale_only, [&](PageRange run) {
      run = RoundInward(run, os_page);
      if (run.size == Pages(0)) return;
      const Pages resident = states_.CountResident(run);
      if (resident == Pages(0) && !maybe_huge) return;
      const absl::Status status = os_.Discard(addresses_.MemoryOf(run));
      first_refusal.Update(status);
      if (!status.ok()) return;
      states_.MarkReturned(run);
      returned += resident;
    });
    aging |= states_.Age(chunk);
    if (locked.owner != nullptr) {
      locked.owner->NotePurged(returned);
    } else {
      chunk_map_->NotePurged(returned);
    }
  }
  has_aging_pages_ = aging;
  return first_refusal;
}

Bytes Reservation::MetadataBytes() const {
  const size_t chunks = chunk_map_->high_water().value();
  const Pages pages = PagesIn(Chunks(chunks));
  const size_t shards = shards_made_.load();
  return Bytes(sizeof(*this) + shards * sizeof(Shard) +
               chunks * sizeof(Ordinal)) +
         GenericFreeList::StorageBytes(Units(chunks)) +
         GenericFreeList::StorageBytes(ToUnits(pages), 1 + shards) +
         BlockTags::TableBytes(pages) + PageStates::TableBytes(pages);
}

}  // namespace unitheap
