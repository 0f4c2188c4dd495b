// Pages, frames and chunks: the sizes in which a heap is counted.

#ifndef UNITHEAP_RUNTIME_BASE_PAGE_H_
#define UNITHEAP_RUNTIME_BASE_PAGE_H_

#include <cstddef>
#include <cstdint>

#include "freelist/quantity.h"

namespace unitheap {

using Pages = Count<struct PageTag>;
using Page = Index<struct PageTag>;  // From the start of the reservation.
using Chunks = Count<struct ChunkTag>;
using Chunk = Index<struct ChunkTag>;

inline constexpr size_t kPageBytes = 4096;
inline constexpr Pages kChunkPages{1024};
inline constexpr size_t kChunkBytes = kChunkPages.value() * kPageBytes;

// A frame is an aligned run of pages that one huge page can back.
inline constexpr Pages kFramePages{512};

// More pages than this overflow a size in bytes.
inline constexpr Pages kMaxPages{PTRDIFF_MAX / kPageBytes};
inline constexpr Pages kNoLimit{SIZE_MAX};

struct PageRange {
  constexpr Page end() const { return first + size; }

  Page first;
  Pages size;
};

constexpr Bytes BytesIn(Pages pages) {
  return Bytes(pages.value() * kPageBytes);
}
constexpr Pages PagesIn(Chunks chunks) { return kChunkPages * chunks.value(); }

constexpr Pages PagesToHold(Bytes bytes) {
  return Pages(bytes.value() / kPageBytes + (bytes.value() % kPageBytes != 0));
}
constexpr Chunks ChunksToHold(Pages pages) {
  return Chunks(pages.value() / kChunkPages.value() +
                (pages.value() % kChunkPages.value() != 0));
}

constexpr Chunk ChunkOf(Page page) {
  return Chunk(page.value() / kChunkPages.value());
}
constexpr PageRange PagesOf(Chunk first, Chunks count = Chunks(1)) {
  return {Page(first.value() * kChunkPages.value()), PagesIn(count)};
}

// The largest part of `range` whose ends are multiples of `step`, a power of
// two; it may be empty.
constexpr PageRange RoundInward(PageRange range, Pages step) {
  const size_t mask = step.value() - 1;
  const Page first((range.first.value() + mask) & ~mask);
  const Page end(range.end().value() & ~mask);
  return {first, first < end ? end - first : Pages(0)};
}
// The smallest such range that holds `range`.
constexpr PageRange RoundOutward(PageRange range, Pages step) {
  const size_t mask = step.value() - 1;
  const Page first(range.first.value() & ~mask);
  return {first, Page((range.end().value() + mask) & ~mask) - first};
}

constexpr PageRange FrameOf(Page page) {
  return RoundOutward({page, Pages(1)}, kFramePages);
}

}  // namespace unitheap

#endif  // UNITHEAP_RUNTIME_BASE_PAGE_H_
