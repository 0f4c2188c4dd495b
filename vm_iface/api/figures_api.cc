// The C calls that give figures as numbers.

#include <algorithm>
#include <chrono>
#include <cstdint>
#include <cstring>

#include "runtime/heap.h"
#include "runtime/pages/space.h"
#include "vm_iface/api/failure.h"
#include "vm_iface/api/handles.h"
#include "vm_iface/unitheap_stats.h"

namespace unitheap {
namespace {

// Programs that were built with the first uh_figures pass this size for good.
constexpr size_t kLeastSize = 16 * sizeof(uint64_t);
constexpr size_t kMostSize = 4096;

uint64_t Nanos(std::chrono::nanoseconds time) {
  return static_cast<uint64_t>(time.count());
}

uh_figures WithLimit(Pages limit) {
  uh_figures figures{};
  figures.limit_bytes =
      limit == kNoLimit ? UH_NO_LIMIT : BytesIn(limit).value();
  return figures;
}

void Add(const Space& space, uh_figures& sum) {
  const PageCounts pages = space.pages().Glance();
  const Pages peak = std::max(space.pages().budget().peak(), pages.used);
  sum.held_bytes += BytesIn(pages.used).value();
  sum.peak_bytes += BytesIn(peak).value();
  sum.free_bytes += BytesIn(pages.resident).value();
  sum.returned_bytes += BytesIn(pages.returned).value();
  sum.uncommitted_bytes += BytesIn(pages.uncommitted).value();
  sum.failures += space.failures();

  const CollectionFigures gc = space.report().figures();
  sum.live_bytes += gc.live.value();
  sum.allocated_bytes += gc.allocated.value();
  sum.reclaimed_bytes += gc.reclaimed.value();
  sum.full_collections += gc.full_collections;
  sum.minor_collections += gc.minor_collections;
  sum.full_pause_nanos += Nanos(gc.full_pause);
  sum.minor_pause_nanos += Nanos(gc.minor_pause);
  sum.max_pause_nanos = std::max(sum.max_pause_nanos, Nanos(gc.max_pause));
  sum.last_pause_nanos = std::max(sum.last_pause_nanos, Nanos(gc.last_pause));
}

uh_status CopyOut(const char* call, const uh_figures& figures, void* out,
                  size_t size) {
  if (out == nullptr) return FailForNull(call);
  if (size < kLeastSize || size > kMostSize) {
    return Fail(call, UH_BAD_SIZE, "the size must be sizeof(uh_figures)");
  }
  std::memset(out, 0, size);
  std::memcpy(out, &figures, std::min(size, sizeof figures));
  return UH_OK;
}

}  // namespace

extern "C" {

uh_status uh_space_figures(const uh_space* space, uh_figures* out,
                           size_t size) {
  if (space == nullptr) return FailForNull(__func__);
  uh_figures figures = WithLimit(SpaceOf(space)->pages().budget().limit());
  Add(*SpaceOf(space), figures);
  return CopyOut(__func__, figures, out, size);
}

uh_status uh_heap_figures(const uh_heap* heap, uh_figures* out, size_t size) {
  if (heap == nullptr) return FailForNull(__func__);
  if (InterruptedCriticalSection()) return FailForInterruption(__func__);
  uh_figures figures = WithLimit(heap->heap->limit());
  heap->heap->ForEachSpace([&](const Space& space) { Add(space, figures); });
  return CopyOut(__func__, figures, out, size);
}

}  // extern "C"
}  // namespace unitheap
