// What it costs to create a heap, and to read its stats.

#include <cstdlib>
#include <memory>
#include <vector>

#include "benchmarks/harness.h"
#include "vm_iface/unitheap.hpp"

namespace unitheap::bench {
namespace {

Pass CreateEmptyHeap() {
  uh_heap* heap = nullptr;
  const double nanos =
      NanosPer(1, [&] { uh_heap_create("reservation=64G", &heap); });
  if (heap == nullptr) std::abort();
  uh_heap_destroy(heap);
  return {nanos / 1000};
}

// The whole call bounds the time for which it holds any lock.
Runner SnapshotOfAMillionRuns() {
  const auto heap =
      std::make_shared<uh::Heap>(*uh::Heap::Create("purge_delay=never"));
  uh_space* space = nullptr;
  uh_space_create(heap->get(), "holes", nullptr, &space);
  std::vector<void*> holes(1'000'000);
  for (void*& hole : holes) {
    void* kept = nullptr;
    uh_pages_acquire(space, 1, &hole);
    uh_pages_acquire(space, 1, &kept);
  }
  if (uh_pages_release_batch(space, holes.data(), holes.size())) std::abort();
  return [heap] {
    return Pass{NanosPer(1, [&] { static_cast<void>(heap->Stats()); }) / 1000};
  };
}

const Suite kSuite([] {
  std::vector<Contest> contests;
  contests.push_back({"heap/create-64GiB",
                      {{"unitheap", [] { return CreateEmptyHeap; }}},
                      /*passes=*/21,
                      "us"});
  contests.push_back({"heap/stats-of-1M-free-runs",
                      {{"unitheap", SnapshotOfAMillionRuns}},
                      /*passes=*/21,
                      "us"});
  return contests;
});

}  // namespace
}  // namespace unitheap::bench
