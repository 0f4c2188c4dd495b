// The sizes that small objects are rounded up to, and how they fill pages.

#ifndef UNITHEAP_RUNTIME_SPACES_GC_SIZE_CLASS_H_
#define UNITHEAP_RUNTIME_SPACES_GC_SIZE_CLASS_H_

#include <array>
#include <cstddef>
#include <cstdint>

#include "freelist/size_classes.h"
#include "runtime/base/page.h"

namespace unitheap::gc {

inline constexpr size_t kWordBytes = sizeof(void*);
// Every object starts on a granule.
inline constexpr size_t kGranuleBytes = 16;
inline constexpr size_t kGranulesPerPage = kPageBytes / kGranuleBytes;

// Classes go up by a granule to 256 bytes, then in four steps per doubling.
inline constexpr size_t kLinearClasses = 16;
inline constexpr size_t kSizeClasses = 36;
inline constexpr size_t kMaxSmallBytes = 8192;
inline constexpr Pages kMaxBlockPages{16};

// A block of a class is a row of tiles, and a tile is a row of cells. No cell
// crosses the end of a tile, so an empty tile can be released on its own.
struct SizeClass {
  size_t cell_bytes = 0;
  // Replaces a division by `cell_bytes`; exact for offsets within a tile.
  uint64_t reciprocal = 0;
  // The fewest pages that waste at most an eighth: one, up to 1,280 bytes.
  Pages tile;
  size_t cells_per_tile = 0;

  // The offset of the cell that holds byte `offset` of a tile.
  constexpr size_t CellStart(size_t offset) const {
    return (offset * reciprocal >> 32) * cell_bytes;
  }
};

// `bytes` is from 1 to kMaxSmallBytes.
constexpr size_t ClassOf(size_t bytes) {
  using Classes = internal::LogLinearClasses<kLinearClasses, 4>;
  return Classes::ClassOf((bytes - 1) / kGranuleBytes);
}

constexpr SizeClass MakeSizeClass(size_t cell_bytes) {
  size_t pages = 1;
  while (pages * kPageBytes % cell_bytes > pages * kPageBytes / 8) ++pages;
  return {.cell_bytes = cell_bytes,
          .reciprocal = (uint64_t{1} << 32) / cell_bytes + 1,
          .tile = Pages(pages),
          .cells_per_tile = pages * kPageBytes / cell_bytes};
}

inline constexpr std::array<SizeClass, kSizeClasses> kClasses = [] {
  std::array<SizeClass, kSizeClasses> classes;
  for (size_t bytes = kGranuleBytes; bytes <= kMaxSmallBytes;
       bytes += kGranuleBytes) {
    if (ClassOf(bytes) != ClassOf(bytes + 1)) {
      classes[ClassOf(bytes)] = MakeSizeClass(bytes);
    }
  }
  return classes;
}();

}  // namespace unitheap::gc

#endif  // UNITHEAP_RUNTIME_SPACES_GC_SIZE_CLASS_H_
