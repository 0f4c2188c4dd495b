// Blocks that take whole pages, straight from the page resource.

#ifndef UNITHEAP_RUNTIME_SPACES_MALLOC_LARGE_BLOCKS_H_
#define UNITHEAP_RUNTIME_SPACES_MALLOC_LARGE_BLOCKS_H_

#include <atomic>

#include "freelist/result.h"
#include "runtime/base/locks.h"
#include "runtime/base/page.h"
#include "runtime/os/sanitizer.h"
#include "runtime/pages/page_resource.h"
#include "runtime/spaces/malloc/page_uses.h"
#include "runtime/spaces/malloc/tally.h"

namespace unitheap::malloc_heap {

// They have no header: PageUses holds their sizes. Thread-safe.
class LargeBlocks {
 public:
  // AddressSanitizer needs a byte past the end, to see an overflow.
  static constexpr Pages PagesFor(Bytes bytes) {
    return PagesToHold(bytes + Bytes(kAsanEnabled || bytes == Bytes(0)));
  }

  LargeBlocks(PageResource& pages, const PageUses& uses)
      : pages_(pages), uses_(uses) {}

  Result<void*> Allocate(Bytes bytes, Bytes alignment, bool zeroed);
  Error Free(void* block);
  // Grows or shrinks in place if it can, and gives the usable size either way.
  Result<Bytes> Resize(void* block, Bytes bytes);

  Bytes bytes() const { return bytes_.load(std::memory_order_relaxed); }

  // While this is held, no large block comes, goes or changes size.
  SpinLock& lock() { return lock_; }
  const Tally& tally() const { return tally_; }

 private:
  // Zero stands for no block. Hold the lock.
  void Record(void* block, Bytes old_size, Pages size);

  PageResource& pages_;
  const PageUses& uses_;
  SpinLock lock_;
  Tally tally_;
  std::atomic<Bytes> bytes_{};  // The tally's, for readers without the lock.
};

}  // namespace unitheap::malloc_heap

#endif  // UNITHEAP_RUNTIME_SPACES_MALLOC_LARGE_BLOCKS_H_
