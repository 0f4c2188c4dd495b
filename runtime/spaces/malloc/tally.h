// Counts blocks by their usable size.

#ifndef UNITHEAP_RUNTIME_SPACES_MALLOC_TALLY_H_
#define UNITHEAP_RUNTIME_SPACES_MALLOC_TALLY_H_

#include <cstddef>

#include "freelist/quantity.h"
#include "runtime/base/histogram.h"
#include "runtime/base/snapshot.h"

namespace unitheap::malloc_heap {

class Tally {
 public:
  bool operator==(const Tally&) const = default;

  Bytes bytes() const { return bytes_; }
  size_t blocks() const {
    size_t total = 0;
    for (size_t b = 0; b < Histogram::kBuckets; ++b) total += sizes_.count(b);
    return total;
  }

  void Add(Bytes usable, size_t blocks = 1) {
    bytes_ += usable * blocks;
    sizes_.Add(usable.value(), blocks);
  }
  // The sums are unsigned, so adding the negation subtracts.
  void Remove(Bytes usable, size_t blocks = 1) { Add(usable, -blocks); }

  void AddAsLiveTo(MallocSnapshot& snapshot) const {
    snapshot.live += bytes_;
    snapshot.live_blocks += blocks();
    snapshot.live_sizes += sizes_;
  }

 private:
  Bytes bytes_;
  Histogram sizes_;
};

}  // namespace unitheap::malloc_heap

#endif  // UNITHEAP_RUNTIME_SPACES_MALLOC_TALLY_H_
