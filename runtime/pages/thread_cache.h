// The small blocks that one thread released to one space, kept for its reuse.

#ifndef UNITHEAP_RUNTIME_PAGES_THREAD_CACHE_H_
#define UNITHEAP_RUNTIME_PAGES_THREAD_CACHE_H_

#include <array>
#include <cstddef>
#include <cstdint>

#include "absl/status/status.h"
#include "runtime/base/biased_lock.h"
#include "runtime/base/page.h"
#include "runtime/base/snapshot.h"
#include "runtime/pages/block_tags.h"
#include "runtime/pages/page_resource.h"

namespace unitheap {

// A stack of claimed blocks for each small size, 646 pages at most in all. Hold
// lock() for every call.
class alignas(64) ThreadCache {
 public:
  BiasedLock& lock() { return lock_; }

  // Null if there is none.
  void* TryPop(Pages size) {
    Bin& bin = BinFor(size);
    if (bin.count == 0) return nullptr;
    ++acquires_;
    return bin.blocks[--bin.count];
  }

  bool HasRoom(Pages size) {
    return BinFor(size).count < BinFor(size).capacity;
  }
  void Push(void* block, Pages size) {
    Bin& bin = BinFor(size);
    ++releases_;
    bin.blocks[bin.count++] = block;
  }

  // Opens the bin, and gives its older half to `pages` if it is full.
  void MakeRoom(Pages size, PageResource& pages);
  // Empties every bin and closes it, so that the next release looks at the
  // limits before it caches anything.
  void Flush(PageResource& pages);

  // True if there was no hit since the last call.
  bool WasIdle();

  // Moves its pages from used to cached, and adds its hits.
  void AddTo(SpaceSnapshot& snapshot) const;
  absl::Status Verify(const PageResource& pages) const;

 private:
  static constexpr size_t kMostBlocks = 32;

  struct Bin {
    uint32_t count = 0;
    uint32_t capacity = 0;
    std::array<void*, kMostBlocks> blocks;
  };

  Bin& BinFor(Pages size) { return bins_[size.value() - 1]; }

  BiasedLock lock_;
  uint64_t acquires_ = 0;
  uint64_t releases_ = 0;
  uint64_t hits_seen_ = 0;
  std::array<Bin, kMaxSmallBlock.value()> bins_;
};

}  // namespace unitheap

#endif  // UNITHEAP_RUNTIME_PAGES_THREAD_CACHE_H_
