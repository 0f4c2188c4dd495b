// Blocks that take whole pages, straight from the page resource.

#ifndef UNITHEAP_RUNTIME_SPACES_MALLOC_LARGE_BLOCKS_H_
#define UNITHEAP_RUNTIME_SPACES_MALLOC_LARGE_BLOCKS_H_

#include <atomic>

#include "absl/base/thread_annotations.h"
#include "freelist/result.h"
#include "runtime/base/locks.h"
#include "runtime/base/page.h"
#include "runtime/pages/page_resource.h"
#include "runtime/spaces/malloc/page_uses.h"
#include "runtime/spaces/malloc/tally.h"

namespace unitheap::malloc_heap {

// They have no header: PageUses holds their sizes. Thread-safe.
//
// Programs protect, lock and advise the blocks that glibc would have mapped on
// their own, and count on `free` to undo that. Those are the blocks that are
// larger than any such block that was freed before, or than kAlwaysMapped; so a
// size that comes and goes costs system calls only once.
class LargeBlocks {
 public:
  // From this size on, a block that cannot grow in place is worth Move.
  static constexpr Bytes kHuge{8 << 20};

  // With `red_zone`, each block has a byte past its end, where a debugging tool
  // sees an overflow.
  LargeBlocks(PageResource& pages, const PageUses& uses, bool red_zone)
      : pages_(pages), uses_(uses), red_zone_(red_zone) {}

  Pages PagesFor(Bytes bytes) const {
    return PagesToHold(bytes + Bytes(red_zone_ || bytes == Bytes(0) ? 1 : 0));
  }

  // `alignment` is any power of two.
  Result<void*> Allocate(Bytes bytes, Bytes alignment, bool zeroed);
  Error Free(void* block);
  // Grows or shrinks in place if it can, and gives the usable size either way.
  Result<Bytes> Resize(void* block, Bytes bytes);
  // Grows a block in another place, without its being resident in both.
  Result<void*> Move(void* block, Bytes bytes);

  // Whether the page resource has the pages that a block is said to have.
  bool HasPagesFor(void* block, Bytes usable) const;
  Bytes bytes() const { return bytes_.load(std::memory_order_relaxed); }

  // While this is held, no large block comes, goes or changes size.
  SpinLock& lock() ABSL_LOCK_RETURNED(lock_) { return lock_; }
  const Tally& tally() const ABSL_EXCLUSIVE_LOCKS_REQUIRED(lock_) {
    return tally_;
  }

 private:
  static constexpr Bytes kAlwaysMapped{32 << 20};

  // Makes a block no longer live, and gives what it was.
  PageUse Claim(void* block);
  // For the part of a block from `kept` on, before it is released.
  void UndoChanges(void* block, PageUse use, Bytes kept);
  // Zero stands for no block.
  void Record(void* block, PageUse before, Pages size)
      ABSL_EXCLUSIVE_LOCKS_REQUIRED(lock_);

  PageResource& pages_;
  const PageUses& uses_;
  const bool red_zone_;
  SpinLock lock_;
  Tally tally_ ABSL_GUARDED_BY(lock_);
  std::atomic<Bytes> least_mapped_{Bytes(128 << 10)};
  std::atomic<Bytes> bytes_{};  // The tally's, for readers without the lock.
};

}  // namespace unitheap::malloc_heap

#endif  // UNITHEAP_RUNTIME_SPACES_MALLOC_LARGE_BLOCKS_H_
