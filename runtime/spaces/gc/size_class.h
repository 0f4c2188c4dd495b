// The sizes that small objects are rounded up to, and the shapes of the blocks
// that hold them.

#ifndef UNITHEAP_RUNTIME_SPACES_GC_SIZE_CLASS_H_
#define UNITHEAP_RUNTIME_SPACES_GC_SIZE_CLASS_H_

#include <array>
#include <bit>
#include <cstddef>
#include <cstdint>

#include "freelist/size_classes.h"
#include "runtime/base/page.h"

namespace unitheap::gc {

// Every object starts on a granule, and the bitmaps have a bit for each.
inline constexpr size_t kGranuleBytes = 16;
inline constexpr size_t kGranulesPerWord = 64;
inline constexpr size_t kGranulesPerPage = kPageBytes / kGranuleBytes;
inline constexpr size_t kWordsPerPage = kGranulesPerPage / kGranulesPerWord;

// Classes go up by a granule to 256 bytes, then in four steps per doubling.
inline constexpr size_t kLinearClasses = 16;
inline constexpr size_t kSizeClasses = 36;
inline constexpr size_t kMaxSmallBytes = 8192;
inline constexpr size_t kMaxBlockPages = 8;

// Whether the collector looks inside an object.
enum class Kind : uint8_t { kTraced = 0, kLeaf = 1 };
inline constexpr size_t kKinds = 2;

// Objects share a block only if they have the same class and kind.
inline constexpr size_t kAllocators = kKinds * kSizeClasses;
constexpr size_t AllocatorIndex(size_t size_class, Kind kind) {
  return static_cast<size_t>(kind) * kSizeClasses + size_class;
}

// A block of a class is an array of cells, each free or holding an object.
struct SizeClass {
  size_t cell_bytes = 0;
  // Replaces a division by `cell_bytes`; exact for offsets within a block.
  uint64_t reciprocal = 0;
  // The shortest block that wastes at most an eighth, for tight heaps.
  Pages short_block;
  // A multiple of that, which makes refills rare.
  Pages long_block;
  // A bit for each granule of a block at which a cell starts.
  std::array<uint64_t, kMaxBlockPages * kWordsPerPage> cell_starts{};

  // The offset of the cell that holds byte `offset` of a block.
  constexpr size_t CellStart(size_t offset) const {
    return (offset * reciprocal >> 32) * cell_bytes;
  }
};

// `bytes` is from 1 to kMaxSmallBytes.
constexpr size_t ClassOf(size_t bytes) {
  return internal::LogLinearClasses<kLinearClasses, 4>::ClassOf((bytes - 1) /
                                                                kGranuleBytes);
}

constexpr SizeClass MakeSizeClass(size_t cell_bytes) {
  SizeClass result;
  result.cell_bytes = cell_bytes;
  result.reciprocal = (uint64_t{1} << 32) / cell_bytes + 1;
  size_t pages = 1;
  while (pages * kPageBytes % cell_bytes > pages * kPageBytes / 8) ++pages;
  result.short_block = Pages(pages);
  result.long_block = Pages(kMaxBlockPages / pages * pages);
  for (size_t granule = 0; granule < kMaxBlockPages * kGranulesPerPage;
       granule += cell_bytes / kGranuleBytes) {
    result.cell_starts[granule / kGranulesPerWord] |=
        uint64_t{1} << granule % kGranulesPerWord;
  }
  return result;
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
