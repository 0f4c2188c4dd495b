// How one mutator fills one block, a hole at a time.

#ifndef UNITHEAP_RUNTIME_SPACES_GC_BUMP_ALLOCATOR_H_
#define UNITHEAP_RUNTIME_SPACES_GC_BUMP_ALLOCATOR_H_

#include <atomic>
#include <cstddef>
#include <cstdint>

#include "freelist/quantity.h"
#include "runtime/profile/tracker.h"
#include "runtime/spaces/gc/block_table.h"

namespace unitheap::gc {

// The unused part of a hole: a zeroed run of cells. Only its mutator writes it.
class Cursor {
 public:
  std::byte* next() const { return next_.load(std::memory_order_relaxed); }
  std::byte* end() const { return end_.load(std::memory_order_relaxed); }
  bool empty() const { return next() == end(); }
  // Any thread may ask. The end comes first, lest the old start and the new end
  // span the objects between two holes.
  bool Holds(const std::byte* cell) const {
    return cell < end_.load(std::memory_order_acquire) && next() <= cell;
  }

  void Set(std::byte* next, std::byte* end) {
    next_.store(next, std::memory_order_relaxed);
    end_.store(end, std::memory_order_release);
  }
  // The cursor must not be at its end.
  void* Bump(size_t bytes) {
    std::byte* const object = next();
    next_.store(object + bytes, std::memory_order_relaxed);
    return object;
  }

 private:
  std::atomic<std::byte*> next_{nullptr};
  std::atomic<std::byte*> end_{nullptr};
};

// A block that was taken from the store for an allocator to fill.
struct OpenedBlock {
  Block* block = nullptr;
  bool empty = false;
  // A bit for each page that is zero already, having come from the OS.
  uint16_t zero_pages = 0;
};

// Moves a cursor through the holes of a block in address order. All the cells
// of a hole get an object's state at once, so that the inline path writes none;
// closing frees those that were not used. Opening and closing need the
// collector's lock, and moving does not.
class BumpAllocator {
 public:
  // Null while the allocator is closed.
  Block* block() const { return opened_.block; }

  // With `cell_by_cell`, no cell is zeroed before it is allocated.
  void Open(const BlockTable& table, OpenedBlock opened, bool cell_by_cell);
  // Gives the size of the objects that were allocated since Open.
  Bytes Close(const BlockTable& table, Cursor& cursor);

  // For a cursor that is at its end. False if the allocator is closed or its
  // block is full. The inline path reports nothing, so a hole ends before a
  // cell that the tracker must hear of. That is then a hole of its own, after
  // which the countdown has run out; or with `quietly`, the result is false.
  bool MoveToNextHole(const BlockTable& table, const profile::Tracker& tracker,
                      Cursor& cursor, bool quietly);
  const profile::Countdown& countdown() const { return countdown_; }

  // Whether the block may have a free cell once the allocator is closed.
  bool HasRoom(const Cursor& cursor) const {
    return tile_ != block_end_ || cursor.next() != cursor.end();
  }

 private:
  void Claim(const BlockTable& table, std::byte* first, std::byte* end);

  OpenedBlock opened_;
  profile::Countdown countdown_;
  std::byte* tile_ = nullptr;
  std::byte* unseen_ = nullptr;  // The first cell of the tile after the hole.
  std::byte* block_end_ = nullptr;
  uint32_t claimed_bytes_ = 0;  // Of the holes so far.
  uint16_t cell_bytes_ = 0;
  bool cell_by_cell_ = false;
};

}  // namespace unitheap::gc

#endif  // UNITHEAP_RUNTIME_SPACES_GC_BUMP_ALLOCATOR_H_
