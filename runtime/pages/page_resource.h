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
  Bytes alignment{kPageBytes};  // A power of two, up to a chunk.
  bool zeroed = false;
  // The caller will soon write to all of it, so huge pages would waste nothing.
  bool dense = false;
};

// Thread-safe. It takes only its own locks and calls nobody back, so an
// allocator may call it with a lock held. At a limit it just fails with
// kOutOfMemory; Space::WithRetries does the rest.
class PageResource {
 public:
  explicit PageResource(Reservation& reservation);
  // Releases every block.
  ~PageResource();

  // Comes before any other call. With an extent, the space is contiguous.
  absl::Status Open(Space* space, uint64_t id, std::optional<Chunks> extent);

  Result<void*> Acquire(const PageRequest& request);
  Error Release(void* first);
  // Releases all the blocks, or none.
  Error ReleaseBatch(std::span<void* const> firsts,
                     absl::FunctionRef<void(void* first)> before_release);
  // kNoFit if the pages after the block are not free.
  Error Resize(void* first, Pages size);
  // Makes the pages from `size` on a block of their own; there must be some.
  Error Split(void* first, Pages size);
  Result<Pages> Size(const void* first) const;

  // Release in two steps, between which a thread cache may keep the block.
  Result<Page> Claim(const void* first);
  void ReleaseClaimed(Page first);
  // For cached blocks, whose releases were counted when they entered the cache.
  void ReleaseCached(std::span<const uint32_t> claimed_pages);

  // Gives up what the shards keep for their next requests.
  void Trim();

  Reservation& reservation() const { return reservation_; }
  Budget& budget() { return budget_; }
  SpaceTag tag() const { return space_info_.tag; }
  const std::optional<PageRange>& extent() const { return extent_; }

  // Call these with the reservation's lock held.
  void AddTo(SpaceSnapshot& snapshot) const;
  absl::Status Verify() const;

 private:
  static constexpr size_t kMaxShards = 8;

  Shard& LockShardForThisThread();
  Result<Acquired> AcquireFromMyShard(Pages size, Pages alignment);
  Shard& ChooseAnotherShard();
  Result<Acquired> AcquireFromAnyShard(Pages size, Pages alignment);
  Error Prepare(PageRange block, bool zeroed);
  template <typename Blocks, typename FirstPage>
  void ReleaseAllClaimed(Blocks claimed, FirstPage first_page, bool count);
  bool TryClaim(Page first);
  void Unclaim(Page first);
  template <typename Change>
  Error ChangeBlock(const void* first, Change change);
  Error ResizeClaimed(Shard& shard, Page first, Pages size);
  Pages SizeOfClaimed(Page first) const;
  Error Diagnose(const void* address) const;
  void ReleaseEverything(Shard& shard);

  template <typename Visit>
  void ForEachShard(Visit visit) const;

  Reservation& reservation_;
  const size_t useful_shards_;
  SpaceInfo space_info_;
  std::optional<PageRange> extent_;
  // The first is always there; the others are leased when threads contend.
  std::array<std::atomic<Shard*>, kMaxShards> shards_{};
  Budget budget_;
};

}  // namespace unitheap

#endif  // UNITHEAP_RUNTIME_PAGES_PAGE_RESOURCE_H_
