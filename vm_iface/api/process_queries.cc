#include "vm_iface/api/process_queries.h"

#include <chrono>

#include "runtime/heap.h"
#include "runtime/heap_registry.h"
#include "runtime/os/futex.h"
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

// A mutator may need one of the locks that an attempt holds, to reach a
// safepoint. So they are let go between attempts, and the VM runs meanwhile.
absl::Status TakeCensusOfProcess() {
  constexpr std::chrono::seconds kPatience{5};
  constexpr std::chrono::milliseconds kRest{100};
  const auto asked_at = std::chrono::steady_clock::now();
  for (;; SleepFor(kRest)) {
    absl::Status status;
    HeapRegistry::Get().ForEach(
        [&](Heap& heap) { heap.TryCensus(asked_at, status); });
    if (!absl::IsAborted(status)) return status;
    if (std::chrono::steady_clock::now() - asked_at >= kPatience) {
      return absl::UnavailableError(
          "no census: a thread reached no safepoint within 5 seconds");
    }
  }
}

}  // namespace unitheap
