// Every block that no mutator is filling, sorted by whether it has room.

#ifndef UNITHEAP_RUNTIME_SPACES_GC_BLOCK_STORE_H_
#define UNITHEAP_RUNTIME_SPACES_GC_BLOCK_STORE_H_

#include <array>
#include <atomic>
#include <cstddef>

#include "absl/status/status.h"
#include "freelist/quantity.h"
#include "runtime/base/page.h"
#include "runtime/pages/page_resource.h"
#include "runtime/spaces/gc/block_table.h"
#include "runtime/spaces/gc/bump_allocator.h"
#include "runtime/spaces/gc/size_class.h"

namespace unitheap::gc {

// Hold the collector's lock for every call but allocated().
class BlockStore {
 public:
  BlockStore(BlockTable& table, PageResource& pages)
      : table_(table), pages_(pages) {}

  // Take over pages that the caller has acquired.
  Block& AddSmall(void* first, Pages pages, size_t size_class, Kind kind);
  void AddLarge(void* object, size_t bytes, Kind kind);

  // A block that may have free cells, or null. It must be opened in an
  // allocator.
  Block* TakeWithRoom(size_t size_class, Kind kind);
  // Closes the allocator, if it is open, and keeps its block.
  void Close(BumpAllocator& allocator);

  // The bytes of all objects ever allocated, but for those of open allocators.
  Bytes allocated() const { return allocated_.load(std::memory_order_relaxed); }

  // These end a marking, for which every allocator was closed. The first frees
  // the unmarked objects and releases the blocks that hold no others; it
  // touches no object unless it is to `poison` the freed ones. The second frees
  // nothing.
  void FreeUnmarked(bool poison);
  void ClearMarks();

  // `in_allocators` counts the pages of the open allocators' blocks.
  absl::Status Verify(Pages in_allocators) const;

 private:
  void Keep(Block& block, bool has_room);
  void CountAllocated(Bytes bytes);
  // False if no object is left.
  bool KeepOnlyMarked(const Block& block);
  void PoisonUnmarked(const Block& block, bool overwrite);

  BlockTable& table_;
  PageResource& pages_;
  // The blocks with room, by AllocatorIndex; and last, the full ones.
  std::array<Block*, kAllocators + 1> lists_{};
  Pages held_;
  std::atomic<Bytes> allocated_{};
};

}  // namespace unitheap::gc

#endif  // UNITHEAP_RUNTIME_SPACES_GC_BLOCK_STORE_H_
