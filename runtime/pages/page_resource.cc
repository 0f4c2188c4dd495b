#include "runtime/pages/page_resource.h"

#include <algorithm>
#include <mutex>

#include "absl/strings/str_cat.h"
#include "runtime/base/thread_record.h"
#include "runtime/os/threads.h"
#include "runtime/pages/shortage.h"

namespace unitheap {

// Which of a space's shards this thread tries first. Its address also serves as
// the thread's identity.
UNITHEAP_THREAD_LOCAL size_t preferred_shard = 0;

namespace {

// A batch lets other threads in after this many blocks.
constexpr size_t kMostBlocksPerLock = 256;

}  // namespace

PageResource::PageResource(Reservation& reservation)
    : reservation_(reservation),
      memory_(&reservation.os()),
      useful_shards_(std::min(AllowedProcessors(), kMaxShards)),
      budget_(&reservation.budget()) {}

PageResource::~PageResource() {
  // Ending the first lease frees the tag, so no block may still carry it.
  ForEachShard([&](Shard& shard) { ReleaseEverything(shard); });
  if (space_info_.exposed) RenewExposedChunks();
  ForEachShard([&](Shard& shard) { reservation_.EndLease(shard); });
}

absl::Status PageResource::Open(Space* space, uint64_t id,
                                std::optional<Chunks> extent) {
  needs_spots_ = habits_.bump || habits_.guard != Pages(0);
  Shard* const shard =
      reservation_.LeaseFirstShard({.space = space,
                                    .id = id,
                                    .budget = &budget_,
                                    .exposed = habits_.exposed,
                                    .bump = habits_.bump,
                                    .uses_reserve = habits_.uses_reserve});
  if (shard == nullptr) {
    return absl::ResourceExhaustedError(
        absl::StrCat("a heap holds at most ", kMaxSpaces, " spaces"));
  }
  shards_[0] = shard;
  const LockGuard guard(shard->lock());
  space_info_ = shard->space_info();
  if (extent.has_value()) {
    const Result<Chunk> first = shard->FixExtent(*extent);
    if (!first.ok()) {
      return absl::ResourceExhaustedError(
          first.error() == Error::kNoFit
              ? "the reservation has no free stretch as long as the extent"
              : "the OS refused the address space for the extent");
    }
    extent_ = PagesOf(*first, *extent);
  }
  return absl::OkStatus();
}

template <typename Attempt>
[[gnu::noinline]] Result<Acquired> PageResource::AcquireFromAnyShard(
    Attempt attempt) {
  Result<Acquired> first = Error::kNoFit;
  ForEachShard([&](Shard& shard) {
    if (first.ok()) return;
    const LockGuard guard(shard.lock());
    const Result<Acquired> one = attempt(shard);
    if (one.error() != Error::kNoFit) first = one;
    if (one.ok()) shard.CountAcquire();
  });
  return first;
}

Result<void*> PageResource::Acquire(const PageRequest& request) {
  if (request.size == Pages(0)) return Error::kZeroSize;
  if (request.size > kMaxPages) return Error::kTooLarge;
  if (!internal::IsPowerOfTwo(request.alignment)) {
    return Error::kMisaligned;
  }

  const Pages alignment = PagesToHold(request.alignment);
  Result<Acquired> acquired = Error::kNoFit;
  if (needs_spots_ || request.uncommitted || request.from_reserve ||
      request.at != nullptr || alignment > kChunkPages) [[unlikely]] {
    acquired = AcquireSpot(request);
    if (request.at != nullptr && !acquired.ok()) return acquired.error();
  } else if (acquired = AcquireFromMyShard(request.size, alignment);
             acquired.error() == Error::kNoFit) [[unlikely]] {
    acquired = AcquireFromAnyShard([&](Shard& shard) {
      shard.lock().AssertHeld();
      return shard.Acquire(request.size, alignment);
    });
  }
  if (!acquired.ok()) return Error::kOutOfMemory;
  last_shortage.bound = Bound::kUnknown;
  const PageRange block{acquired->first, request.size};
  if (acquired->changed_frames && !has_own_memory()) [[unlikely]] {
    reservation_.frames().Tend(block, request.dense);
  }
  reservation_.purger().KeepToResidentLimit(reservation_.resident());

  if ((request.zeroed || is_guarded()) && !request.uncommitted) {
    const Error error = Prepare(block, request.zeroed);
    if (error != Error::kOk) return error;
  }
  return reservation_.addresses().AddressOf(block.first);
}

[[gnu::noinline]] Result<Acquired> PageResource::AcquireSpot(
    const PageRequest& request) {
  Spot spot{.size = request.size,
            .alignment = PagesToHold(request.alignment),
            .at = std::nullopt,
            .guard = habits_.guard,
            .uncommitted = request.uncommitted,
            .from_reserve = request.from_reserve,
            .altered = request.uncommitted || habits_.guard != Pages(0) ||
                       has_own_memory()};
  if (request.at != nullptr) {
    if (reinterpret_cast<uintptr_t>(request.at) % request.alignment.value() !=
        0) {
      return Error::kMisaligned;
    }
    spot.at = reservation_.addresses().PageOf(request.at);
    if (!reservation_.addresses().Contains(*spot.at)) return Error::kOutOfRange;
  }
  return AcquireFromAnyShard([&](Shard& shard) {
    shard.lock().AssertHeld();
    return shard.AcquireSpot(spot);
  });
}

// The analysis cannot follow a lock that is chosen at run time.
inline Result<Acquired> PageResource::AcquireFromMyShard(
    Pages size, Pages alignment) ABSL_NO_THREAD_SAFETY_ANALYSIS {
  Shard& shard = LockShardForThisThread();
  const Result<Acquired> first = shard.Acquire(size, alignment);
  if (first.ok()) shard.CountAcquire();
  shard.lock().unlock();
  return first;
}

inline Shard& PageResource::LockShardForThisThread()
    ABSL_NO_THREAD_SAFETY_ANALYSIS {
  Shard* shard = shards_[preferred_shard].load(std::memory_order_acquire);
  if (shard == nullptr) shard = shards_[0].load(std::memory_order_relaxed);
  if (!shard->lock().try_lock()) [[unlikely]] {
    // Only another acquirer is worth moving away from: a purge, a snapshot or a
    // release would follow us to the next shard.
    const void* const last = shard->last_thread.load(std::memory_order_relaxed);
    if (last != &preferred_shard && last != nullptr && !extent_.has_value()) {
      shard = &ChooseAnotherShard();
    }
    shard->lock().lock();
  }
  shard->last_thread.store(&preferred_shard, std::memory_order_relaxed);
  return *shard;
}

Shard& PageResource::ChooseAnotherShard() {
  preferred_shard = (preferred_shard + 1) % useful_shards_;
  std::atomic<Shard*>& slot = shards_[preferred_shard];
  if (slot.load() == nullptr) reservation_.LeaseExtraShard(space_info_, slot);
  Shard* const shard = slot.load();
  return shard != nullptr ? *shard : *shards_[0].load();
}

inline bool PageResource::TryClaim(Page first) {
  const BlockTag held = reservation_.tags().Get(first);
  return held.IsHeldBy(tag()) && reservation_.tags().TryClaim(first, held);
}

Result<Page> PageResource::Claim(const void* first) {
  const Page page = reservation_.addresses().PageStartingAt(first);
  if (reservation_.addresses().HasReached(page) && TryClaim(page)) return page;
  return Diagnose(first);
}

void PageResource::Unclaim(Page first) {
  const BlockTags& tags = reservation_.tags();
  tags.Set(first, tags.Get(first).Unclaimed());
}

Error PageResource::Diagnose(const void* address) const {
  const AddressRange& addresses = reservation_.addresses();
  const Page page = addresses.PageOf(address);
  if (ChunkOf(page) >= reservation_.chunk_map().high_water()) {
    return Error::kOutOfRange;
  }
  const ChunkLock locked(reservation_, ChunkOf(page));
  if (locked.owner() != nullptr &&
      locked.owner()->space() != space_info_.space) {
    return Error::kOutOfRange;
  }
  const bool interior = address != addresses.AddressOf(page) ||
                        (reservation_.states().IsAcquired(page) &&
                         !reservation_.tags().Get(page).starts_block());
  return interior ? Error::kNotABlock : Error::kAlreadyFree;
}

Error PageResource::Release(void* first) {
  const Result<Page> page = Claim(first);
  if (page.ok()) ReleaseClaimed(*page);
  return page.error();
}

void PageResource::ReleaseClaimed(Page first) {
  const bool guarded = is_guarded();
  if (guarded) [[unlikely]] {
    GuardReleased({first, SizeOfClaimed(first)});
  }
  Shard& shard = *reservation_.OwnerOf(ChunkOf(first));
  {
    const LockGuard guard(shard.lock());
    shard.Release(first);
    shard.CountRelease();
  }
  if (guarded) RelieveMappings();
  reservation_.RequestPurge();
}

Error PageResource::ReleaseBatch(
    std::span<void* const> firsts,
    absl::FunctionRef<bool(void*)> before_release) {
  const AddressRange& addresses = reservation_.addresses();
  for (size_t i = 0; i < firsts.size(); ++i) {
    if (const Result<Page> page = Claim(firsts[i]); !page.ok()) {
      for (void* const first : firsts.first(i))
        Unclaim(addresses.PageOf(first));
      return page.error();
    }
  }
  // Plain blocks that come together share a lock.
  auto plain = firsts.begin();
  const auto release_until = [&](auto end) {
    ReleaseAllClaimed(
        std::span(plain, end),
        [&](void* first) { return addresses.PageOf(first); }, /*count=*/true);
  };
  for (auto block = firsts.begin(); block != firsts.end(); ++block) {
    if (before_release(*block)) {
      release_until(block);
      plain = block + 1;
    } else if (is_guarded()) {
      const Page page = addresses.PageOf(*block);
      GuardReleased({page, SizeOfClaimed(page)});
    }
  }
  release_until(firsts.end());
  if (is_guarded()) RelieveMappings();
  return Error::kOk;
}

void PageResource::ReleaseCached(std::span<const uint32_t> claimed_pages) {
  ReleaseAllClaimed(
      claimed_pages, [](uint32_t page) { return Page(page); }, /*count=*/false);
}

template <typename Blocks, typename FirstPage>
void PageResource::ReleaseAllClaimed(Blocks claimed, FirstPage first_page,
                                     bool count) {
  std::unique_lock<SpinLock> guard;
  for (size_t i = 0; i < claimed.size(); ++i) {
    const Page first = first_page(claimed[i]);
    Shard& shard = *reservation_.OwnerOf(ChunkOf(first));
    if (guard.mutex() != &shard.lock() || i % kMostBlocksPerLock == 0) {
      if (guard.owns_lock()) guard.unlock();
      guard = std::unique_lock(shard.lock());
    }
    shard.lock().AssertHeld();
    shard.Release(first);
    if (count) shard.CountRelease();
  }
  if (!guard.owns_lock()) return;
  guard.unlock();
  reservation_.RequestPurge();
}

// Runs `change(shard, page)` on a claimed block, which it must tag anew. It is
// all under one hold of the lock, so that a fork never sees the block claimed.
template <typename Change>
Error PageResource::ChangeBlock(const void* first, Change change) {
  const Page page = reservation_.addresses().PageStartingAt(first);
  if (reservation_.addresses().HasReached(page)) {
    const ChunkLock locked(reservation_, ChunkOf(page));
    if (TryClaim(page)) return change(*locked.owner(), page);
  }
  return Diagnose(first);
}

Error PageResource::Split(void* first, Pages size) {
  if (size == Pages(0)) return Error::kZeroSize;
  return ChangeBlock(first, [&](Shard& shard, Page page) {
    shard.lock().AssertHeld();
    if (size >= shard.SizeOf(page)) {
      Unclaim(page);
      return Error::kTooLarge;
    }
    shard.Split(page, size);
    return Error::kOk;
  });
}

Error PageResource::Resize(void* first, Pages size) {
  if (size == Pages(0)) return Error::kZeroSize;
  if (size > kMaxPages) return Error::kTooLarge;
  PageRange added;
  const Error error = ChangeBlock(first, [&](Shard& shard, Page page) {
    shard.lock().AssertHeld();
    const Pages kept = std::min(size, shard.SizeOf(page));
    added = {page + kept, size - kept};
    return ResizeClaimed(shard, page, size);
  });
  if (is_guarded()) RelieveMappings();
  if (error != Error::kOk || added.size == Pages(0)) return error;
  if (FrameOf(added.first - Pages(1)).end() < added.end() &&
      !has_own_memory()) {
    reservation_.frames().Tend(added, /*dense=*/false);
  }
  reservation_.purger().KeepToResidentLimit(reservation_.resident());
  return error;
}

Error PageResource::ResizeClaimed(Shard& shard, Page first, Pages size) {
  shard.lock().AssertHeld();
  const BlockTag tag = reservation_.tags().Get(first);
  const Pages old_size = shard.SizeOf(first);
  if (size < old_size && tag.altered()) {
    Unclaim(first);
    return Error::kBusy;
  }
  if (size < old_size) {
    if (is_guarded()) GuardReleased({first + size, old_size - size});
    reservation_.RequestPurge();
  }
  Error error = shard.Resize(first, size);
  if (error == Error::kOk && size > old_size && is_guarded()) {
    error = reservation_.release_guard().Unguard(
        {first + old_size, size - old_size});
    if (error != Error::kOk) Must(shard.Resize(first, old_size));
  }
  reservation_.tags().Set(first, tag.Resized(shard.SizeOf(first)));
  return error;
}

[[gnu::noinline]] Pages PageResource::SizeOfClaimed(Page first) const {
  const BlockTag block = reservation_.tags().Get(first);
  if (block.small()) return block.size();
  const Shard& shard = *reservation_.OwnerOf(ChunkOf(first));
  const LockGuard guard(shard.lock());
  return shard.SizeOf(first);
}

Result<Pages> PageResource::Size(const void* first) const {
  const Page page = reservation_.addresses().PageStartingAt(first);
  if (reservation_.addresses().HasReached(page)) {
    const ChunkLock locked(reservation_, ChunkOf(page));
    if (reservation_.tags().Get(page).IsHeldBy(tag())) {
      const Shard& shard = *locked.owner();
      shard.lock().AssertHeld();
      return shard.SizeOf(page);
    }
  }
  return Diagnose(first);
}

void PageResource::Trim() {
  ForEachShard([](Shard& shard) {
    const LockGuard guard(shard.lock());
    shard.Trim();
  });
}

PageCounts PageResource::Glance() const {
  PageCounts pages;
  ForEachShard([&](const Shard& shard) { shard.AddTo(pages); });
  return pages;
}

void PageResource::AddTo(SpaceSnapshot& snapshot) const {
  snapshot.contiguous = extent_.has_value();
  snapshot.limit = budget_.limit();
  ForEachShard([&](const Shard& shard) {
    shard.lock().AssertHeld();
    shard.AddTo(snapshot);
  });
  snapshot.peak = budget_.peak();
}

absl::Status PageResource::Verify() const {
  Pages charged;
  ForEachShard([&](const Shard& shard) {
    shard.lock().AssertHeld();
    charged += shard.charged();
  });
  if (charged != budget_.charged()) {
    return absl::DataLossError("the pages charged to a space are miscounted");
  }
  return absl::OkStatus();
}

}  // namespace unitheap
