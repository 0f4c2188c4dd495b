// The empty blocks that a collector keeps for the allocation that follows a
// collection. Their pages are resident, and often still in the cache, which
// those that the page resource would choose need not be.

#ifndef UNITHEAP_RUNTIME_SPACES_GC_SPARE_BLOCKS_H_
#define UNITHEAP_RUNTIME_SPACES_GC_SPARE_BLOCKS_H_

#include <array>
#include <atomic>
#include <cstddef>

#include "runtime/base/page.h"
#include "runtime/pages/page_resource.h"
#include "runtime/spaces/gc/block_table.h"
#include "runtime/spaces/gc/size_class.h"

namespace unitheap::gc {

// Hold the collector's lock for every call but pages().
class SpareBlocks {
 public:
  struct Run {
    std::byte* first = nullptr;
    Pages size;
  };

  SpareBlocks(BlockTable& table, PageResource& pages)
      : table_(table), resource_(pages) {}

  Pages pages() const { return pages_.load(std::memory_order_relaxed); }

  // For a small block that the table has forgotten, while the world is stopped.
  void Add(Run run);
  // Whole tiles, as near to `most` pages as there are; or none.
  Run Remove(Pages tile, Pages most);
  // Releases the shortest blocks, until no more than `kept` pages are left.
  void ReleaseDownTo(Pages kept);

 private:
  void Link(Run run);
  Run Unlink(Block& block);

  BlockTable& table_;
  PageResource& resource_;
  // By length. The table's entry for a spare block has no cell size.
  std::array<Block*, kMaxBlockPages.value() + 1> lists_{};
  std::atomic<Pages> pages_{};
};

}  // namespace unitheap::gc

#endif  // UNITHEAP_RUNTIME_SPACES_GC_SPARE_BLOCKS_H_
