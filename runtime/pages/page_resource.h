// Hands out a space's pages, in blocks, through its heads of the page list.

#ifndef UNITHEAP_RUNTIME_PAGES_PAGE_RESOURCE_H_
#define UNITHEAP_RUNTIME_PAGES_PAGE_RESOURCE_H_

#include <array>
#include <atomic>
#include <cstddef>
#include <cstdint>
#include <optional>
#include <span>

#include "absl/functional/function_ref.h"
#include "absl/status/status.h"
#include "freelist/result.h"
#include "runtime/base/page.h"
#include "runtime/base/snapshot.h"
#include "runtime/pages/budget.h"
#include "runtime/pages/reservation.h"
#include "runtime/pages/shard.h"

namespace unitheap {

struct PageRequest {
  Pages size;
  Bytes alignment{kPageBytes};  // A power of two.
  bool zeroed = false;
  // The caller will soon write to all of it, so huge pages would waste nothing.
  bool dense = false;
  // Addresses only. The size and the alignment are whole OS pages.
  bool uncommitted = false;
  bool from_reserve = false;
  // With it, kNoFit means that the pages there are taken.
  const void* at = nullptr;
};

// How a space deals out its pages; see SpaceInfo.
struct Habits {
  bool exposed = false;
  bool bump = false;
  bool uses_reserve = false;
  Pages guard{};  // Whole OS pages, on each side of each block.
};

// What the release of an altered block must undo.
enum class Undo : uint8_t {
  kNothing,
  kAccess,
  kMapping,  // Some of its pages are uncommitted, or a file's.
};

// Thread-safe. It takes only its own locks and calls nobody back, so an
// allocator may call it with a lock held. At a limit it just fails with
// kOutOfMemory; Space::WithRetries does the rest.
class PageResource {
 public:
  explicit PageResource(Reservation& reservation);
  // Releases every block.
  ~PageResource();

  // These come before any other call, in this order. With an extent, the space
  // is contiguous.
  void set_habits(const Habits& habits) { habits_ = habits; }
  absl::Status Open(Space* space, uint64_t id, std::optional<Chunks> extent);
  // Has `map` put `memory` in the place of the extent. Every block is then
  // altered, and its memory goes back when it is released.
  absl::Status UseMemory(VirtualMemory& memory,
                         absl::FunctionRef<absl::Status()> map);

  Result<void*> Acquire(const PageRequest& request);
  Error Release(void* first);
  // Releases all the blocks, or none. `before_release` sees each claimed, and
  // tells whether it has released the block itself, as it must an altered one.
  Error ReleaseBatch(std::span<void* const> firsts,
                     absl::FunctionRef<bool(void* first)> before_release);
  // kNoFit if the pages after the block are not free, and kBusy for shrinking
  // an altered block.
  Error Resize(void* first, Pages size);
  // Makes the pages from `size` on a block of their own; there must be some.
  Error Split(void* first, Pages size);
  Result<Pages> Size(const void* first) const;

  // Release in two steps, between which a thread cache may keep the block.
  Result<Page> Claim(const void* first);
  void ReleaseClaimed(Page first);
  // For cached blocks, whose releases were counted when they entered the cache.
  void ReleaseCached(std::span<const uint32_t> claimed_pages);

  // The held block around an address; else kOutOfRange.
  Result<PageRange> Find(const void* address) const;
  // The first held block that starts at or after `from`.
  std::optional<PageRange> NextBlock(Page from) const;

  // Makes the block that holds all of `range` altered, and gives it.
  Result<PageRange> Alter(PageRange range);
  // These keep the books for a range of an altered block, whose mapping the
  // caller changes. With `may_be_huge`, the pages are anonymous memory.
  Error NoteCommitted(PageRange range, bool may_be_huge);
  void NoteDecommitted(PageRange range);
  // For a claimed block, which it releases with its guards.
  void ReleaseAltered(PageRange block, Undo undo);
  Pages SizeOfClaimed(Page first) const;

  // The next block of a bump space goes at its start.
  void Rewind();

  // Gives up what the shards keep for their next requests.
  void Trim();

  Reservation& reservation() const { return reservation_; }
  VirtualMemory& memory() const { return *memory_; }
  const Habits& habits() const { return habits_; }
  Budget& budget() { return budget_; }
  const Budget& budget() const { return budget_; }
  SpaceTag tag() const { return space_info_.tag; }
  const std::optional<PageRange>& extent() const { return extent_; }

  // Takes no lock, and counts cached pages as used.
  PageCounts Glance() const;

  // Call these with the reservation's lock held.
  void AddTo(SpaceSnapshot& snapshot) const;
  absl::Status Verify() const;

 private:
  static constexpr size_t kMaxShards = 8;

  Shard& LockShardForThisThread();
  Result<Acquired> AcquireFromMyShard(Pages size, Pages alignment);
  Shard& ChooseAnotherShard();
  template <typename Attempt>
  Result<Acquired> AcquireFromAnyShard(Attempt attempt);
  Result<Acquired> AcquireSpot(const PageRequest& request);
  Error Prepare(PageRange block, bool zeroed);
  void Clear(PageRange run);
  bool has_own_memory() const { return memory_ != &reservation_.os(); }
  bool is_guarded() const {
    return reservation_.release_guard().active() && !has_own_memory();
  }
  void GuardReleased(PageRange range);
  // Follows the release guard's calls. Hold no lock.
  void RelieveMappings();
  // Hold the lock of the page's chunk, which is this space's.
  Page StartOfBlock(Page page) const;
  Result<PageRange> HeldBlockAround(Page page, const ChunkLock& locked) const;
  PageRange WithGuards(PageRange block) const;
  bool RestoreInPlace(PageRange whole, PageRange block, Undo undo);
  template <typename Blocks, typename FirstPage>
  void ReleaseAllClaimed(Blocks claimed, FirstPage first_page, bool count);
  bool TryClaim(Page first);
  void Unclaim(Page first);
  template <typename Change>
  Error ChangeBlock(const void* first, Change change);
  Error ResizeClaimed(Shard& shard, Page first, Pages size);
  Error Diagnose(const void* address) const;
  void ReleaseEverything(Shard& shard);
  void RenewExposedChunks();

  template <typename Visit>
  void ForEachShard(Visit visit) const {
    for (const std::atomic<Shard*>& slot : shards_) {
      if (Shard* const shard = slot.load()) visit(*shard);
    }
  }

  Reservation& reservation_;
  VirtualMemory* memory_;
  const size_t useful_shards_;
  Habits habits_;
  // Whether each request is more than Shard::Acquire can do.
  bool needs_spots_ = false;
  SpaceInfo space_info_;
  std::optional<PageRange> extent_;
  // The first is always there; the others are leased when threads contend.
  std::array<std::atomic<Shard*>, kMaxShards> shards_{};
  Budget budget_;
};

}  // namespace unitheap

#endif  // UNITHEAP_RUNTIME_PAGES_PAGE_RESOURCE_H_
