// The C calls that report stats.

#include <string>

#include "runtime/stats/serialize.h"
#include "vm_iface/api/failure.h"
#include "vm_iface/api/handles.h"
#include "vm_iface/api/stats_file.h"
#include "vm_iface/unitheap.h"

namespace unitheap {
namespace {

uh_status CopyOut(const std::string& bytes, uh_buffer* out) {
  char* const data = new char[bytes.size()];
  bytes.copy(data, bytes.size());
  *out = {data, bytes.size()};
  return UH_OK;
}

uh_status Snapshot(const char* call, size_t map_runs, bool profiles,
                   uh_buffer* out) {
  if (out == nullptr) return FailForNull(call);
  if (map_runs > UH_MAX_MAP_RUNS) {
    return Fail(call, UH_BAD_SIZE, "map_runs exceeds UH_MAX_MAP_RUNS");
  }
  if (InterruptedOwnCall()) return FailForInterruption(call);
  return CatchingBadAlloc(
      call, [&] { return CopyOut(SnapshotProcess(map_runs, profiles), out); });
}

}  // namespace

extern "C" {

void uh_buffer_free(uh_buffer* buffer) {
  if (buffer == nullptr) return;
  delete[] static_cast<char*>(buffer->data);
  *buffer = {};
}

uh_status uh_heap_stats(uh_heap* heap, uh_buffer* out) {
  if (heap == nullptr || out == nullptr) return FailForNull(__func__);
  if (InterruptedOwnCall()) return FailForInterruption(__func__);
  return CatchingBadAlloc(__func__, [&] {
    return CopyOut(
        SerializeHeapStats(SnapshotHeap(*heap->heap, /*profiles=*/true)), out);
  });
}

uh_status uh_snapshot(size_t map_runs, uh_buffer* out) {
  return Snapshot(__func__, map_runs, /*profiles=*/true, out);
}

uh_status uh_snapshot_without_profiles(size_t map_runs, uh_buffer* out) {
  return Snapshot(__func__, map_runs, /*profiles=*/false, out);
}

}  // extern "C"
}  // namespace unitheap
