// Every block that no mutator is filling, sorted by whether it has room.

#ifndef UNITHEAP_RUNTIME_GC_BLOCK_STORE_H_
#define UNITHEAP_RUNTIME_GC_BLOCK_STORE_H_

#include <array>
#include <atomic>
#include <cstddef>

#include "absl/status/status.h"
#include "freelist/quantity.h"
#include "runtime/base/page.h"
#include "runtime/gc/block_table.h"
#include "runtime/gc/lane.h"
#include "runtime/gc/size_class.h"
#include "runtime/pages/page_resource.h"

namespace unitheap::gc {

// Hold the collector's lock for every call but allocated().
class BlockStore {
 public:
  BlockStore(BlockTable& table, PageResource& pages)
      : table_(table), pages_(pages) {}

  // Take over pages that the caller has acquired.
  Block& AddSmall(void* first, Pages pages, size_t size_class, Kind kind);
  void AddLarge(void* object, size_t bytes, Kind kind);

  // A block that may have free cells, or null. It must be opened in a lane.
  Block* TakeWithRoom(size_t size_class, Kind kind);
  // Closes the lane, if it is open, and keeps its block.
  void TakeBack(Lane& lane);

  // The bytes of all objects ever allocated, but for those of open lanes.
  Bytes allocated() const { return allocated_.load(std::memory_order_relaxed); }

  // These end a marking, for which every lane was closed. The first frees the
  // unmarked objects and releases the blocks that hold no others; it touches no
  // object unless it is to `poison` the freed ones. The second frees nothing.
  void FreeUnmarked(bool poison);
  void ClearMarks();

  // `in_lanes` counts the pages of the open lanes' blocks.
  absl::Status Verify(Pages in_lanes) const;

 private:
  void Keep(Block& block, bool has_room);
  void CountAllocated(Bytes bytes);
  // False if no object is left.
  bool KeepOnlyMarked(const Block& block);
  void PoisonUnmarked(const Block& block, bool overwrite);

  BlockTable& table_;
  PageResource& pages_;
  // The blocks with room, by LaneIndex; and last, the full ones.
  std::array<Block*, kLanes + 1> lists_{};
  Pages held_;
  std::atomic<Bytes> allocated_{};
};

}  // namespace unitheap::gc

#endif  // UNITHEAP_RUNTIME_GC_BLOCK_STORE_H_
