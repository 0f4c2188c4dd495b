// How one mutator fills one block: this is where lazy sweeping happens.

#ifndef UNITHEAP_RUNTIME_SPACES_GC_BUMP_ALLOCATOR_H_
#define UNITHEAP_RUNTIME_SPACES_GC_BUMP_ALLOCATOR_H_

#include <atomic>
#include <cstddef>

#include "freelist/quantity.h"
#include "runtime/spaces/gc/block_table.h"

namespace unitheap::gc {

// The unused part of a hole: a zeroed run of free cells.
struct Cursor {
  std::atomic<std::byte*> next{nullptr};
  std::byte* end = nullptr;
};

// Moves a cursor through the holes of a block in address order. Every cell
// below the cursor thus holds an object, so no bit is set until the allocator
// is closed. Opening and closing need the collector's lock; Allocate does not.
class BumpAllocator {
 public:
  // Comes before any other call.
  void Bind(Cursor& cursor) { cursor_ = &cursor; }

  // Null while the allocator is closed.
  Block* block() const { return block_; }

  // With `cell_by_cell`, no cell is zeroed before it is allocated.
  void Open(const BlockTable& table, Block& block, bool cell_by_cell);

  // Sets the bits of the objects allocated since Open, and gives their size.
  Bytes Close(const BlockTable& table);

  // Null if the allocator is closed or its block is full.
  void* Allocate(const BlockTable& table) {
    if (next() == cursor_->end && !SweepToNextHole(table)) return nullptr;
    std::byte* const object = next();
    set_next(object + block_->cell_bytes);
    return object;
  }

  // Whether the cursor has passed `cell`, which is in the allocator's block.
  bool HasPassed(const std::byte* cell) const { return cell < next(); }
  bool HasPassedEveryCell() const { return next() == cells_end_; }

 private:
  std::byte* next() const {
    return cursor_->next.load(std::memory_order_relaxed);
  }
  void set_next(std::byte* next) {
    cursor_->next.store(next, std::memory_order_relaxed);
  }

  bool SweepToNextHole(const BlockTable& table);

  Cursor* cursor_ = nullptr;
  Block* block_ = nullptr;
  std::byte* cells_end_ = nullptr;
  bool cell_by_cell_ = false;
  size_t swept_bytes_ = 0;  // Of the holes so far.
};

}  // namespace unitheap::gc

#endif  // UNITHEAP_RUNTIME_SPACES_GC_BUMP_ALLOCATOR_H_
