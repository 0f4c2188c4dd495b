#include "vm_iface/api/process_queries.h"

#include "runtime/heap.h"
#include "runtime/heap_registry.h"
#include "runtime/profile/countdown.h"

namespace unitheap {

absl::Status SetProfilingOfProcess(Bytes mean) {
  if (mean > profile::kMostMean) {
    return absl::InvalidArgumentError(
        "the mean between samples exceeds 2^40 bytes");
  }
  HeapRegistry::Get().ForEach([&](Heap& heap) { heap.SetProfiling(mean); });
  return absl::OkStatus();
}

absl::Status TakeCensusOfProcess() {
  absl::Status status;
  HeapRegistry::Get().ForEach(
      [&](Heap& heap) { status.Update(heap.TakeCensus()); });
  return status;
}

}  // namespace unitheap
