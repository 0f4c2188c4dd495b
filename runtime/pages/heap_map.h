// Describes where a heap's pages are, in a bounded number of runs.

#ifndef UNITHEAP_RUNTIME_PAGES_HEAP_MAP_H_
#define UNITHEAP_RUNTIME_PAGES_HEAP_MAP_H_

#include <cstddef>
#include <vector>

#include "runtime/base/snapshot.h"
#include "runtime/pages/reservation.h"

namespace unitheap {

// Gives the exact runs if there are at most `most_runs`, which is at least 1,
// and equal cells otherwise. It locks one chunk at a time.
// Used pages count as executable where they lie in one of `executable`.
HeapMapSnapshot MapPages(const Reservation& reservation,
                         std::vector<PageRange> executable, size_t most_runs);

}  // namespace unitheap

#endif  // UNITHEAP_RUNTIME_PAGES_HEAP_MAP_H_
