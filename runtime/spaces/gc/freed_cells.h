// The cells of one kind and size that the VM has freed since the last
// collection. A mutator keeps a few for itself, and shares the rest in batches.
//
// The links lie in the cells, so each is checked before it is followed. A write
// to a freed cell then loses others until the next sweep, and harms nothing
// else.

#ifndef UNITHEAP_RUNTIME_SPACES_GC_FREED_CELLS_H_
#define UNITHEAP_RUNTIME_SPACES_GC_FREED_CELLS_H_

#include <cstddef>
#include <utility>

#include "runtime/spaces/gc/block_table.h"

namespace unitheap::gc {

struct FreedCell {
  FreedCell* next;
  FreedCell* next_batch;  // If it is the first of a shared batch.
};
static_assert(sizeof(FreedCell) <= kGranuleBytes);

inline bool IsFreedCell(const BlockTable& table, const FreedCell* cell,
                        size_t cell_bytes) {
  return table.HasState(cell) && LoadState(table.StateOf(cell)) == kFreed &&
         table.RecordOf(cell).cell_bytes == cell_bytes;
}

// One mutator's.
class FreedBatch {
 public:
  bool empty() const { return first_ == nullptr; }
  bool IsWorthSharing() const { return bytes_ >= kBytesWorthSharing; }

  void Push(void* memory, size_t cell_bytes) {
    auto* const cell = static_cast<FreedCell*>(memory);
    cell->next = std::exchange(first_, cell);
    bytes_ += static_cast<ptrdiff_t>(cell_bytes);
  }
  // The batch must not be empty. Null if it was damaged, and is now empty.
  void* Pop(const BlockTable& table, size_t cell_bytes) {
    FreedCell* const cell = std::exchange(first_, nullptr);
    if (!IsFreedCell(table, cell, cell_bytes)) return nullptr;
    first_ = cell->next;
    bytes_ =
        first_ != nullptr ? bytes_ - static_cast<ptrdiff_t>(cell_bytes) : 0;
    return cell;
  }

 private:
  friend class SharedBatches;

  static constexpr ptrdiff_t kBytesWorthSharing = 32 << 10;

  FreedCell* first_ = nullptr;
  ptrdiff_t bytes_ = 0;  // What it has gained since it was empty or shared.
};

// Hold the collector's lock for every call.
class SharedBatches {
 public:
  // Leaves `batch` empty.
  void Add(const BlockTable& table, FreedBatch& batch, size_t cell_bytes) {
    FreedCell* const cell = std::exchange(batch, {}).first_;
    if (cell == nullptr || !IsFreedCell(table, cell, cell_bytes)) return;
    cell->next_batch = std::exchange(first_, cell);
  }
  // It is empty if there is none.
  FreedBatch Take(const BlockTable& table, size_t cell_bytes) {
    FreedBatch batch;
    FreedCell* const cell = std::exchange(first_, nullptr);
    if (cell == nullptr || !IsFreedCell(table, cell, cell_bytes)) return batch;
    first_ = cell->next_batch;
    batch.first_ = cell;
    return batch;
  }

 private:
  FreedCell* first_ = nullptr;
};

}  // namespace unitheap::gc

#endif  // UNITHEAP_RUNTIME_SPACES_GC_FREED_CELLS_H_
