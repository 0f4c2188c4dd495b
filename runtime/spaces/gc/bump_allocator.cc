#include "runtime/spaces/gc/bump_allocator.h"

#include <algorithm>
#include <array>
#include <cstring>

#include "freelist/check.h"
#include "runtime/spaces/gc/access.h"

namespace unitheap::gc {
namespace {

// Cells of up to this size are so many that a page of them gets its states from
// a mask, which is all ones where a cell starts.
constexpr size_t kMaskedClasses = 8;
alignas(StateVector) constexpr auto kCellStarts = [] {
  std::array<std::array<State, kGranulesPerPage>, kMaskedClasses> masks{};
  for (size_t i = 0; i < kMaskedClasses; ++i) {
    for (size_t cell = 0; cell < kClasses[i].cells_per_tile; ++cell) {
      masks[i][cell * (i + 1)] = 0xFF;
    }
  }
  return masks;
}();

// Another thread may read a state meanwhile, to find an object or to verify.
// Either value is right for it, since the cursor already holds the cells.
__attribute__((no_sanitize("thread"))) void FillPageOfStates(State* states,
                                                             size_t size_class,
                                                             State state) {
  const auto* const mask =
      reinterpret_cast<const StateVector*>(kCellStarts[size_class].data());
  auto* const vectors = reinterpret_cast<StateVector*>(states);
#pragma GCC unroll 16
  for (size_t i = 0; i < kGranulesPerPage / sizeof(StateVector); ++i) {
    vectors[i] = mask[i] & state;
  }
}

void SetStates(State* states, size_t bytes, size_t cell_bytes, State state) {
  for (size_t at = 0; at < bytes; at += cell_bytes) {
    StoreState(states[at / kGranuleBytes], state);
  }
}

}  // namespace

void BumpAllocator::Open(const BlockTable& table, OpenedBlock opened,
                         bool cell_by_cell) {
  UNITHEAP_ASSERT(block() == nullptr && !opened.block->large());
  opened_ = opened;
  unseen_ = tile_ = table.StartOf(*block());
  block_end_ = tile_ + block()->pages * kPageBytes;
  claimed_bytes_ = 0;
  cell_bytes_ = static_cast<uint16_t>(block()->cell_bytes);
  cell_by_cell_ = cell_by_cell;
}

Bytes BumpAllocator::Close(const BlockTable& table, Cursor& cursor) {
  UNITHEAP_ASSERT(block() != nullptr);
  size_t unused = 0;
  // A fork may have caught another thread between setting the two.
  if (cursor.next() < cursor.end()) {
    unused = static_cast<size_t>(cursor.end() - cursor.next());
    SetStates(&table.StateOf(cursor.next()), unused, cell_bytes_, 0);
    ForbidAccess(cursor.next(), unused);
  }
  const Bytes allocated(claimed_bytes_ - unused);
  cursor.Set(nullptr, nullptr);
  *this = {};
  return allocated;
}

// A hole ends with its tile, so that memory is zeroed just before it is used
// and is then still in the cache.
bool BumpAllocator::MoveToNextHole(const BlockTable& table,
                                   const profile::Tracker& tracker,
                                   Cursor& cursor, bool quietly) {
  const auto is_free = [&](const std::byte* cell) {
    return LoadState(table.StateOf(cell)) == 0;
  };
  while (tile_ != block_end_) {
    const SizeClass& size_class = kClasses[ClassOf(cell_bytes_)];
    std::byte* const cells_end =
        tile_ + size_class.cells_per_tile * cell_bytes_;
    std::byte* first = unseen_;
    std::byte* end = cells_end;
    if (!opened_.empty) {
      while (first != cells_end && !is_free(first)) first += cell_bytes_;
      end = first;
      while (end != cells_end && is_free(end)) end += cell_bytes_;
    }
    if (cell_by_cell_ && first != end) end = first + cell_bytes_;
    if (tracker.is_active() && first != end) [[unlikely]] {
      tracker.Rewind(countdown_);
      const size_t quiet_cells = countdown_.left().value() / cell_bytes_;
      if (quiet_cells == 0 && quietly) return false;
      const size_t bytes =
          std::min(std::max<size_t>(quiet_cells, 1) * cell_bytes_,
                   static_cast<size_t>(end - first));
      countdown_.Count(Bytes(bytes));
      end = first + bytes;
    }

    unseen_ = end;
    if (end == cells_end) unseen_ = tile_ += BytesIn(size_class.tile).value();
    if (first == end) continue;
    claimed_bytes_ += static_cast<uint32_t>(end - first);
    cursor.Set(first, end);
    Claim(table, first, end);
    return true;
  }
  return false;
}

void BumpAllocator::Claim(const BlockTable& table, std::byte* first,
                          std::byte* end) {
  const auto bytes = static_cast<size_t>(end - first);
  const size_t size_class = ClassOf(cell_bytes_);
  if (size_class < kMaskedClasses && bytes + cell_bytes_ > kPageBytes) {
    FillPageOfStates(&table.StateOf(first), size_class, block()->new_state);
  } else {
    SetStates(&table.StateOf(first), bytes, cell_bytes_, block()->new_state);
  }

  AllowAccess(first, bytes);
  const auto offset = static_cast<size_t>(first - table.StartOf(*block()));
  const uint32_t pages =
      (2U << (offset + bytes - 1) / kPageBytes) - (1U << offset / kPageBytes);
  if ((opened_.zero_pages & pages) != pages) std::memset(first, 0, bytes);
}

}  // namespace unitheap::gc
