// Every block that no mutator is filling: where allocators get them, and how a
// collection sweeps them.

#ifndef UNITHEAP_RUNTIME_SPACES_GC_BLOCK_STORE_H_
#define UNITHEAP_RUNTIME_SPACES_GC_BLOCK_STORE_H_

#include <algorithm>
#include <array>
#include <atomic>
#include <cstddef>
#include <deque>

#include "absl/functional/function_ref.h"
#include "absl/status/status.h"
#include "freelist/quantity.h"
#include "runtime/base/page.h"
#include "runtime/pages/page_resource.h"
#include "runtime/spaces/gc/block_table.h"
#include "runtime/spaces/gc/bump_allocator.h"
#include "runtime/spaces/gc/freed_cells.h"
#include "runtime/spaces/gc/kind.h"
#include "runtime/spaces/gc/pacer.h"
#include "runtime/spaces/gc/spare_blocks.h"

namespace unitheap::gc {

struct SweepOptions {
  // Survivors stay marked, and so become old.
  bool keep_marks = false;
  // Freed objects are overwritten.
  bool poison = false;
};

// Hold the collector's lock for every call but allocated(), young(), held() and
// spare().
class BlockStore {
 public:
  BlockStore(BlockTable& table, PageResource& pages)
      : table_(table), pages_(pages), spare_(table, pages) {}

  // ---- Kinds

  KindId AddKind(Kind kind);
  size_t kinds() const { return shelves_.size(); }
  const Kind& kind(KindId id) const { return shelves_[IndexOf(id)].kind; }

  // ---- Allocation (block_store.cc)

  // A block with free cells, or none at a limit. A new one has up to `most`
  // pages, and at least a tile.
  OpenedBlock Open(KindId kind, size_t size_class, Pages most);
  // Closes an open allocator, and keeps its block.
  void Close(BumpAllocator& allocator, Cursor& cursor);
  // Takes over an object whose pages the caller has acquired.
  void AddLarge(void* object, size_t bytes, KindId kind);
  // Releases one that the VM has freed.
  void RemoveLarge(void* object);
  // Small cells that the VM has freed wait here for any mutator, until a
  // marking.
  void ShareFreed(KindId kind, size_t size_class, FreedBatch& batch);
  FreedBatch TakeFreed(KindId kind, size_t size_class);

  Pages spare() const { return spare_.pages(); }
  void KeepSpare(Pages most) { spare_.ReleaseDownTo(most); }
  // Comes before so many pages are acquired, lest the space grow while it has
  // pages to spare.
  void MakeWayFor(Pages pages) {
    KeepSpare(spare() - std::min(spare(), pages));
  }

  // The bytes of all objects ever allocated, but for those of open allocators.
  Bytes allocated() const { return allocated_.load(std::memory_order_relaxed); }
  // The bytes of the objects that the last sweep left, and of those since.
  Bytes kept() const { return kept_; }
  Bytes young() const {
    const Bytes before = allocated_at_sweep_.load(std::memory_order_acquire);
    return allocated() - before;
  }
  // The pages of the blocks that are in use.
  Pages held() const { return held_.load(std::memory_order_relaxed); }
  // Those of the kinds that have references, and that only one thread may
  // trace.
  Pages held_scanned() const { return held_scanned_; }
  Pages held_serial() const { return held_serial_; }
  // The bytes of all free cells, if objects of this kind and size can use some
  // or the size is 0.
  Bytes RoomInBlocks(KindId kind, size_t bytes) const;

  // ---- Collection (sweep.cc), for which every allocator is closed

  // Frees the unmarked objects, of all blocks or of those that were allocated
  // in since the last sweep, and makes every empty tile spare.
  void Sweep(Scope scope, SweepOptions options);
  // Makes every object unmarked, also after a marking that failed.
  void ClearMarks();

  void ForEachBlock(absl::FunctionRef<void(Block&)> visit) const;

  // `in_allocators` counts the pages of the open allocators' blocks.
  absl::Status Verify(Pages in_allocators, bool generational) const;

 private:
  // The blocks of one kind and class that have free cells.
  struct Partial {
    Block* abandoned = nullptr;  // By a mutator, since the last sweep.
    Block* roomy = nullptr;
    // Filling these would cost more than it gains, so they wait for a limit.
    Block* nearly_full = nullptr;
    SharedBatches freed{};
  };
  struct Shelf {
    Kind kind;
    std::array<Partial, kSizeClasses> by_class{};
  };
  class Sweeper;

  static void Push(Block*& list, Block& block);
  Partial& PartialOf(const Block& block);
  OpenedBlock Acquire(KindId kind, const SizeClass& size_class, Pages most);
  Block& Add(void* first, Pages pages, size_t cell_bytes, KindId id);
  void Remove(Block& block);

  BlockTable& table_;
  PageResource& pages_;
  SpareBlocks spare_;
  std::deque<Shelf> shelves_;  // By kind.
  Block* filled_ = nullptr;    // Since the last sweep.
  Block* full_ = nullptr;      // Of objects that the last sweep kept.
  bool any_abandoned_ = false;

  std::atomic<Pages> held_{};
  Pages held_scanned_;
  Pages held_serial_;
  Bytes in_cells_;  // Free or not.
  Bytes kept_;
  std::atomic<Bytes> allocated_at_sweep_{};
  std::atomic<Bytes> allocated_{};
};

}  // namespace unitheap::gc

#endif  // UNITHEAP_RUNTIME_SPACES_GC_BLOCK_STORE_H_
