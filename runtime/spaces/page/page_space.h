// The space whose pages the VM acquires itself.

#ifndef UNITHEAP_RUNTIME_SPACES_PAGE_PAGE_SPACE_H_
#define UNITHEAP_RUNTIME_SPACES_PAGE_PAGE_SPACE_H_

#include <array>
#include <atomic>
#include <cstdint>
#include <memory>
#include <span>
#include <utility>
#include <vector>

#include "freelist/result.h"
#include "runtime/base/page.h"
#include "runtime/os/sanitizer.h"
#include "runtime/pages/address_range.h"
#include "runtime/pages/block_tags.h"
#include "runtime/pages/space.h"
#include "runtime/spaces/page/code_views.h"
#include "runtime/spaces/page/depot.h"
#include "runtime/spaces/page/mappings.h"
#include "runtime/spaces/page/page_space_options.h"
#include "runtime/spaces/page/thread_cache.h"

namespace unitheap {

// Puts the thread caches in front of the page resource, and the retries behind.
//
// Of two racing releases of a block only one may succeed, which takes an atomic
// operation; and that waits for all the VM's pending stores. So a block is
// biased to the thread that acquired it, which claims it with a plain store
// until some other thread first releases one of its blocks.
class PageSpace final : public Space {
 public:
  explicit PageSpace(SpaceContext context,
                     const PageSpaceOptions& options = {});
  ~PageSpace() override;

  Result<void*> Acquire(const PageRequest& request);
  Error Release(void* first);
  // Releases all the blocks, or none.
  Error ReleaseBatch(std::span<void* const> firsts);
  Error Resize(void* first, Pages size);
  Outcome Split(void* first, Pages size);
  // Releases every block.
  void Reset();

  // These work on ranges of a block; see Mappings.
  Outcome Commit(void* first, Pages size);
  Outcome Decommit(void* first, Pages size);
  Outcome Discard(void* first, Pages size);
  Outcome Protect(void* first, Pages size, Access access);
  Outcome MapFile(void* first, Pages size, Access access, FilePart file);
  Outcome FlushCode(MemoryRange code);
  // kUnsupported unless it is a code space.
  Result<void*> WritableView(const void* address) const;

  // The paths of a cache hit. They accept any argument, and where they give
  // null or false, nothing has changed and the calls above decide.
  [[gnu::always_inline]] void* TryAcquireCached(Pages size) {
    ThreadCache* const cache = MyIdleCache();
    if (!IsSmall(size) || cache == nullptr || !cache->lock().TryEnter()) {
      return nullptr;
    }
    void* const block = Pop(*cache, size);
    cache->lock().Leave();
    return block;
  }

  [[gnu::always_inline]] bool TryReleaseCached(void* first) {
    ThreadCache* const cache = MyIdleCache();
    const Page page = addresses_.PageStartingAt(first);
    if (cache == nullptr || !addresses_.HasReached(page)) return false;
    const BlockTag tag = tags_.Get(page);
    if (!tag.IsSmallAndHeldBy(pages().tag()) || !cache->lock().TryEnter()) {
      return false;
    }
    const bool cached =
        cache->HasRoom(tag.size()) && TryClaim(*cache, page, tag);
    if (cached) Push(*cache, page, tag.size());
    cache->lock().Leave();
    return cached;
  }

  absl::Status Init() override;
  void Trim() override;
  void ListExecutable(std::vector<PageRange>& ranges) override {
    mappings_.ListExecutable(ranges);
  }
  void AddTo(SpaceSnapshot& snapshot, CountPages count_pages) override;
  absl::Status Verify() override;

 private:
  static bool IsSmall(Pages size) { return size - Pages(1) < kMaxSmallBlock; }

  // Null also for a signal handler that has interrupted a call on the cache,
  // and while the tracker must see every call.
  ThreadCache* MyIdleCache() const {
    if (tracker().is_active()) [[unlikely]] {
      return nullptr;
    }
    ThreadCache* const cache = caches_.Mine();
    return cache == nullptr || cache->lock().OwnerIsInside() ? nullptr : cache;
  }

  bool TryClaim(const ThreadCache& cache, Page first, BlockTag held) {
    if (held.bias() == Bias::kNone) return tags_.TryClaim(first, held);
    if (held.bias() != cache.bias()) return false;
    tags_.Set(first, held.Claimed());
    return true;
  }

  void* Pop(ThreadCache& cache, Pages size) {
    if (cache.IsEmpty(size)) return nullptr;
    const Page first = cache.Pop(size);
    tags_.Set(first, BlockTag::Held(pages().tag(), size, cache.bias()));
    AsanUnpoison(addresses_.AddressOf(first), BytesIn(size).value());
    return addresses_.AddressOf(first);
  }

  void Push(ThreadCache& cache, Page first, Pages size) {
    AsanPoison(addresses_.AddressOf(first), BytesIn(size).value());
    cache.Push(first, size);
  }

  ThreadCache* MyCache();
  PageRequest InWholeOsPages(PageRequest request) const;
  Result<void*> AcquireUntracked(const PageRequest& request);
  Result<void*> AcquireUncached(const PageRequest& request);
  Error Release(void* first, bool may_cache);
  // Gives `change(range)` for a range that passes the checks. With `retry`, it
  // is one that needs memory.
  template <typename Change>
  Outcome ChangeRange(void* first, Pages size, bool retry, Change change);
  Error ResizeUntracked(void* first, Pages size);
  void* AcquireCached(ThreadCache& cache, const PageRequest& request);
  // Comes before a block is claimed by the page resource. Hold no lock.
  void Unbias(const void* first);
  void DropBias(Bias bias);
  Depot* DepotFor(Pages size) const {
    return size <= Depot::kMaxSize ? depot_.load(std::memory_order_acquire)
                                   : nullptr;
  }
  template <typename Visit>
  void ForEachInDepot(bool drain, Visit visit) {
    if (Depot* const depot = depot_) depot->ForEachStack(drain, visit);
  }
  Pages CacheAllowance();
  bool CacheClaimed(Page first, Pages size);

  // Copies of the reservation's, one load nearer.
  const AddressRange addresses_;
  const BlockTags tags_;
  const Pages os_page_;
  const PageSpaceOptions options_;
  Mappings mappings_;
  std::unique_ptr<CodeViews> code_views_;
  std::atomic<Depot*> depot_{nullptr};
  std::atomic<size_t> caches_made_{0};
  std::array<std::atomic<bool>, UINT8_MAX + 1> bias_dropped_{};
  PerThread<ThreadCache> caches_;
};

}  // namespace unitheap

#endif  // UNITHEAP_RUNTIME_SPACES_PAGE_PAGE_SPACE_H_
