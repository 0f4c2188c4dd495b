#include "vm_iface/libgc/heap_size.h"

#include <algorithm>

namespace unitheap::libgc {

HeapFigures HeapSize::Update(const Facts& facts) {
  const auto in_steps = [&](Bytes bytes) {
    const size_t steps = (bytes + kStep - Bytes(1)).value() / kStep.value();
    return std::max({std::min(kStep * std::max<size_t>(steps, 1), facts.limit),
                     facts.in_use, facts.asked_for});
  };
  const Bytes needed = in_steps(facts.in_use);
  Bytes obtained = obtained_.load(std::memory_order_relaxed);
  while (obtained < needed &&
         !obtained_.compare_exchange_weak(obtained, needed)) {
  }
  obtained = std::max(obtained, needed);
  return {std::min(in_steps(facts.in_use + facts.idle), obtained), obtained};
}

gc::PacerOptions PacingFor(gc::PacerOptions options, const PacingWishes& wishes,
                           const Occupancy& heap) {
  options.growth_percent = std::max<size_t>(
      options.growth_percent * PacingWishes().free_space_divisor /
          std::max<size_t>(wishes.free_space_divisor, 1),
      1);
  options.least_allowance = wishes.least_allocation;
  options.per_finalizer = wishes.per_finalizer;
  // Objects do not fill their pages, so counting on all would make the heap
  // creep.
  const Bytes full = heap.objects + Bytes(heap.free.value() / 4 * 3);
  if (wishes.dont_expand) {
    options.min_heap = full;
    // A heap that a collection leaves nearly full is forced to grow.
    if (heap.free * 8 >= heap.size) options.growth_percent = 1;
    return options;
  }
  options.min_heap = std::max({options.min_heap, wishes.expansion,
                               wishes.use_entire_heap ? full : Bytes(0)});
  return options;
}

}  // namespace unitheap::libgc
