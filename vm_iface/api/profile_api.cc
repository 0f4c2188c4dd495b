// The C calls that say where memory was allocated, and what keeps it.

#include "runtime/profile/countdown.h"
#include "runtime/profile/profiler.h"
#include "vm_iface/api/failure.h"
#include "vm_iface/api/handles.h"
#include "vm_iface/api/process_queries.h"
#include "vm_iface/unitheap.h"

namespace unitheap {

static_assert(UH_DEFAULT_SAMPLE_BYTES == profile::kDefaultMean.value());

extern "C" {

uh_status uh_set_profiling(size_t sample_bytes) {
  const char* const call = __func__;
  return CatchingBadAlloc(call, [&] {
    const absl::Status status = SetProfilingOfProcess(Bytes(sample_bytes));
    return status.ok() ? UH_OK : Fail(call, UH_BAD_SIZE, status);
  });
}

uh_status uh_heap_set_frames_callback(uh_heap* heap,
                                      uh_frames_callback callback,
                                      void* context) {
  if (heap == nullptr) return FailForNull(__func__);
  if (InterruptedCriticalSection()) return FailForInterruption(__func__);
  heap->heap->profiler().SetFramesCallback({callback, context});
  return UH_OK;
}

int uh_frames_add(uh_frames* frames, const char* function, const char* file,
                  uint32_t line) {
  if (frames == nullptr || function == nullptr) {
    FailForNull(__func__);
    return 0;
  }
  return static_cast<profile::Profiler::VmFrames*>(frames)->Add(
             function, file != nullptr ? file : "", line)
             ? 1
             : 0;
}

uh_status uh_take_census(void) {
  const char* const call = __func__;
  if (InterruptedOwnCall()) return FailForInterruption(call);
  return CatchingBadAlloc(call, [&] {
    const absl::Status status = TakeCensusOfProcess();
    return absl::IsUnavailable(status) ? Fail(call, UH_BAD_STATE, status)
                                       : Report(call, status);
  });
}

}  // extern "C"
}  // namespace unitheap
