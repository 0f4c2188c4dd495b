// Cuts a range of pages at the borders of frames or of chunks.

#ifndef UNITHEAP_RUNTIME_PAGES_PARTS_H_
#define UNITHEAP_RUNTIME_PAGES_PARTS_H_

#include <algorithm>

#include "runtime/base/page.h"

namespace unitheap {

// It may be empty.
constexpr PageRange Overlap(PageRange a, PageRange b) {
  const Page first = std::max(a.first, b.first);
  return {first, std::max(first, std::min(a.end(), b.end())) - first};
}

template <typename Visit>
void ForEachPart(PageRange range, Pages step, Visit visit) {
  for (Page first = range.first; first < range.end();) {
    const Page end =
        std::min(range.end(), RoundOutward({first, Pages(1)}, step).end());
    visit(PageRange{first, end - first});
    first = end;
  }
}

template <typename Visit>
void ForEachFramePart(PageRange range, Visit visit) {
  ForEachPart(range, kFramePages, visit);
}

template <typename Visit>
void ForEachChunkPart(PageRange range, Visit visit) {
  ForEachPart(range, kChunkPages, visit);
}

}  // namespace unitheap

#endif  // UNITHEAP_RUNTIME_PAGES_PARTS_H_
