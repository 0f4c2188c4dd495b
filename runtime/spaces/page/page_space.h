// The space whose pages the VM acquires itself.

#ifndef UNITHEAP_RUNTIME_SPACES_PAGE_PAGE_SPACE_H_
#define UNITHEAP_RUNTIME_SPACES_PAGE_PAGE_SPACE_H_

#include <span>
#include <utility>

#include "freelist/result.h"
#include "runtime/base/page.h"
#include "runtime/os/sanitizer.h"
#include "runtime/pages/address_range.h"
#include "runtime/pages/block_tags.h"
#include "runtime/pages/space.h"
#include "runtime/spaces/page/thread_cache.h"

namespace unitheap {

// Puts the thread caches in front of the page resource, and the retries behind.
class PageSpace final : public Space {
 public:
  explicit PageSpace(SpaceContext context);

  Result<void*> Acquire(const PageRequest& request);
  Error Release(void* first);
  Error Resize(void* first, Pages size);

  // The paths of a cache hit. They accept any argument, and where they give
  // null or false, nothing has changed and the calls above decide.
  [[gnu::always_inline]] void* TryAcquireCached(Pages size) {
    ThreadCache* const cache = caches_.Mine();
    if (!IsSmall(size) || cache == nullptr || !cache->lock().TryEnter()) {
      return nullptr;
    }
    void* const block = Pop(*cache, size);
    cache->lock().Leave();
    return block;
  }

  [[gnu::always_inline]] bool TryReleaseCached(void* first) {
    ThreadCache* const cache = caches_.Mine();
    const Page page = addresses_.PageStartingAt(first);
    if (cache == nullptr || !addresses_.Contains(page)) return false;
    const BlockTag tag = tags_.Get(page);
    if (!tag.IsSmallAndHeldBy(pages().tag()) || !cache->lock().TryEnter()) {
      return false;
    }
    const bool cached = cache->HasRoom(tag.size()) && tags_.TryClaim(page, tag);
    if (cached) Push(*cache, page, tag.size());
    cache->lock().Leave();
    return cached;
  }

  void Trim() override;
  void AddTo(SpaceSnapshot& snapshot, CountPages count_pages) override;
  absl::Status Verify() override;

 private:
  static bool IsSmall(Pages size) { return size - Pages(1) < kMaxSmallBlock; }

  void* Pop(ThreadCache& cache, Pages size) {
    if (cache.IsEmpty(size)) return nullptr;
    const Page first = cache.Pop(size);
    tags_.Set(first, BlockTag::Held(pages().tag(), size));
    AsanUnpoison(addresses_.AddressOf(first), BytesIn(size).value());
    return addresses_.AddressOf(first);
  }

  void Push(ThreadCache& cache, Page first, Pages size) {
    AsanPoison(addresses_.AddressOf(first), BytesIn(size).value());
    cache.Push(first, size);
  }

  void* AcquireCached(const PageRequest& request);
  Pages CacheAllowance();
  bool CacheClaimed(Page first, Pages size);

  // Copies of the reservation's, one load nearer.
  const AddressRange addresses_;
  const BlockTags tags_;
  PerThread<ThreadCache> caches_;
};

}  // namespace unitheap

#endif  // UNITHEAP_RUNTIME_SPACES_PAGE_PAGE_SPACE_H_
