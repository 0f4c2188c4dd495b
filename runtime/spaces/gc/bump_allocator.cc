#include "runtime/spaces/gc/bump_allocator.h"

#include <algorithm>
#include <bit>
#include <cstdint>
#include <cstring>
#include <span>

#include "runtime/os/sanitizer.h"

namespace unitheap::gc {
namespace {

// The first granule from `from` on whose bit is set in `bits(word)`, or `end`.
template <typename Bits>
size_t FindBit(size_t from, size_t end, Bits bits) {
  uint64_t wanted = ~uint64_t{0} << from % kGranulesPerWord;
  for (size_t word = from / kGranulesPerWord; word * kGranulesPerWord < end;
       ++word) {
    if (const uint64_t found = bits(word) & wanted; found != 0) {
      return std::min(end, word * kGranulesPerWord +
                               static_cast<size_t>(std::countr_zero(found)));
    }
    wanted = ~uint64_t{0};
  }
  return end;
}

size_t GranulesBetween(const std::byte* first, const std::byte* end) {
  return static_cast<size_t>(end - first) / kGranuleBytes;
}

}  // namespace

void BumpAllocator::Open(const BlockTable& table, Block& block,
                         bool cell_by_cell) {
  block_ = &block;
  cell_by_cell_ = cell_by_cell;
  cursor_->end = table.StartOf(block);
  set_next(cursor_->end);
  cells_end_ = cursor_->end + BlockTable::CellBytesIn(block);
  swept_bytes_ = 0;
}

Bytes BumpAllocator::Close(const BlockTable& table) {
  const std::span<BitWord> words = table.BitsOf(*block_);
  const auto& starts = block_->size_class().cell_starts;
  const size_t passed = GranulesBetween(table.StartOf(*block_), next());
  const size_t whole_words = passed / kGranulesPerWord;
  for (size_t i = 0; i < whole_words; ++i) words[i].allocated = starts[i];
  if (const size_t rest = passed % kGranulesPerWord; rest != 0) {
    words[whole_words].allocated |=
        starts[whole_words] & ((uint64_t{1} << rest) - 1);
  }

  const auto unused = static_cast<size_t>(cursor_->end - next());
  block_ = nullptr;
  cells_end_ = cursor_->end = nullptr;
  set_next(nullptr);
  return Bytes(swept_bytes_ - unused);
}

bool BumpAllocator::SweepToNextHole(const BlockTable& table) {
  if (block_ == nullptr) return false;
  std::byte* const start = table.StartOf(*block_);
  const std::span<BitWord> words = table.BitsOf(*block_);
  const auto& starts = block_->size_class().cell_starts;
  const size_t granules = GranulesBetween(start, cells_end_);

  const size_t first =
      FindBit(GranulesBetween(start, next()), granules,
              [&](size_t i) { return starts[i] & ~words[i].allocated; });
  const size_t end =
      FindBit(first, granules, [&](size_t i) { return words[i].allocated; });
  std::byte* const hole = start + first * kGranuleBytes;
  size_t bytes = (end - first) * kGranuleBytes;
  if (cell_by_cell_) bytes = std::min(bytes, block_->cell_bytes);
  AsanUnpoison(hole, bytes);
  std::memset(hole, 0, bytes);
  set_next(hole);
  cursor_->end = hole + bytes;
  swept_bytes_ += bytes;
  return bytes != 0;
}

}  // namespace unitheap::gc
