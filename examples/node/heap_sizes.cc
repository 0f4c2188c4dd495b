#include "examples/node/heap_sizes.h"

#include <v8-initialization.h>

#include <algorithm>
#include <bit>
#include <cstddef>
#include <string>

namespace unitheap_v8 {
namespace {

constexpr size_t kMib = size_t{1} << 20;

// From here up, V8's own young generation is a small part of the limit.
constexpr size_t kRoomyLimit = 2048 * kMib;

size_t LimitOf(const uh_heap* heap, const uh_space* objects) {
  uh_figures of_heap{};
  uh_figures of_space{};
  uh_heap_figures(heap, &of_heap, sizeof of_heap);
  uh_space_figures(objects, &of_space, sizeof of_space);
  return std::min(of_heap.limit_bytes, of_space.limit_bytes);
}

}  // namespace

bool HasRoomToStart(const uh_heap* heap, const uh_space* objects) {
  return LimitOf(heap, objects) >= 8 * kMib;
}

bool ReserveRoomToCollect(uh_heap* heap) {
  uh_figures figures{};
  uh_heap_figures(heap, &figures, sizeof figures);
  if (figures.limit_bytes == UH_NO_LIMIT) return true;
  const size_t share = std::min(figures.limit_bytes, kRoomyLimit) / 8;
  return uh_heap_set_reserve(heap, share) == UH_OK;
}

// The young generation takes up to three semi-spaces: under 1/8 of the limit.
void FitYoungGenerations(const uh_heap* heap, const uh_space* objects) {
  const size_t limit = LimitOf(heap, objects);
  if (limit >= kRoomyLimit) return;
  const size_t mib = std::bit_floor(std::max(limit / 32 / kMib, size_t{1}));
  const std::string flag = "--max-semi-space-size=" + std::to_string(mib);
  v8::V8::SetFlagsFromString(flag.c_str());
}

// V8 takes a new limit only as an argument to the removal of a callback.
void FitOldGeneration(const uh_heap* heap, const uh_space* objects,
                      v8::Isolate* isolate) {
  const size_t limit = LimitOf(heap, objects);
  if (limit == UH_NO_LIMIT) return;
  const v8::NearHeapLimitCallback keep = [](void* /*data*/, size_t current,
                                            size_t /*initial*/) {
    return current;
  };
  isolate->AddNearHeapLimitCallback(keep, nullptr);
  isolate->RemoveNearHeapLimitCallback(keep, limit / 4 * 3);
}

}  // namespace unitheap_v8
