// The unit table, as the unit workloads drive it.

#ifndef UNITHEAP_BENCHMARKS_TABLE_ALLOCATOR_H_
#define UNITHEAP_BENCHMARKS_TABLE_ALLOCATOR_H_

#include <cstddef>
#include <cstdint>
#include <cstdlib>

#include "freelist/generic_free_list.h"

namespace unitheap::bench {

template <typename Policy>
class TableAllocator {
 public:
  using Block = uint32_t;

  explicit TableAllocator(size_t units)
      : list_(*BasicFreeList<Policy>::Create({.units = Units(units)})) {}

  [[gnu::always_inline]] bool Alloc(size_t size, Block& out) {
    const Result<Unit> first = list_.Alloc(Units(size));
    out = static_cast<Block>(first->value());
    return first.ok();
  }
  [[gnu::always_inline]] void Free(Block block) {
    if (!list_.Free(Unit(block)).ok()) std::abort();
  }

 private:
  BasicFreeList<Policy> list_;
};

}  // namespace unitheap::bench

#endif  // UNITHEAP_BENCHMARKS_TABLE_ALLOCATOR_H_
