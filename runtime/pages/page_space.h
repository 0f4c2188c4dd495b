// The space whose pages the VM acquires itself.

#ifndef UNITHEAP_RUNTIME_PAGES_PAGE_SPACE_H_
#define UNITHEAP_RUNTIME_PAGES_PAGE_SPACE_H_

#include <span>
#include <utility>

#include "freelist/result.h"
#include "runtime/base/page.h"
#include "runtime/os/sanitizer.h"
#include "runtime/pages/address_range.h"
#include "runtime/pages/block_tags.h"
#include "runtime/pages/space.h"
#include "runtime/pages/thread_cache.h"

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
  void* TryAcquireCached(Pages size) {
    ThreadCache* const cache = caches().Mine();
    if (!IsSmall(size) || cache == nullptr || !cache->lock().TryEnter()) {
      return nullptr;
    }
    void* const block = Pop(*cache, size);
    cache->lock().Leave();
    return block;
  }

  bool TryReleaseCached(void* first) {
    ThreadCache* const cache = caches().Mine();
    const Page page = addresses_.PageStartingAt(first);
    if (cache == nullptr || !addresses_.Contains(page)) return false;
    const BlockTag tag = tags_.Get(page);
    if (!tag.IsHeldBy(pages().tag()) || !tag.small() ||
        !cache->lock().TryEnter()) {
      return false;
    }
    const bool cached = cache->HasRoom(tag.size()) && tags_.TryClaim(page, tag);
    if (cached) Push(*cache, first, tag.size());
    cache->lock().Leave();
    return cached;
  }

 private:
  static bool IsSmall(Pages size) { return size - Pages(1) < kMaxSmallBlock; }

  void* Pop(ThreadCache& cache, Pages size) {
    void* const block = cache.TryPop(size);
    if (block != nullptr) {
      tags_.Set(addresses_.PageOf(block), BlockTag::Held(pages().tag(), size));
      AsanUnpoison(block, BytesIn(size).value());
    }
    return block;
  }

  static void Push(ThreadCache& cache, void* block, Pages size) {
    AsanPoison(block, BytesIn(size).value());
    cache.Push(block, size);
  }

  void* AcquireCached(const PageRequest& request);
  bool CacheClaimed(void* first, Pages size);

  // Copies of the reservation's, one load nearer.
  const AddressRange addresses_;
  const BlockTags tags_;
};

}  // namespace unitheap

#endif  // UNITHEAP_RUNTIME_PAGES_PAGE_SPACE_H_
