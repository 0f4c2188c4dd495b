// How a C call reports failure: it returns a status and keeps the reason.

#ifndef UNITHEAP_VM_IFACE_API_FAILURE_H_
#define UNITHEAP_VM_IFACE_API_FAILURE_H_

#include <new>

#include "absl/status/status.h"
#include "freelist/result.h"
#include "runtime/base/interruption.h"
#include "vm_iface/unitheap.h"

namespace unitheap {

// Each records this thread's last error, as "CALL: reason", and returns its
// status. `call` is __func__. The first four format and allocate nothing, and
// `reason` must be a literal.
[[gnu::cold]] uh_status Fail(const char* call, uh_status status,
                             const char* reason);
[[gnu::cold]] uh_status Fail(const char* call, Error error,
                             const char* reason = nullptr);
[[gnu::cold]] uh_status FailForNull(const char* call);
[[gnu::cold]] uh_status FailForInterruption(const char* call);
[[gnu::cold]] uh_status Fail(const char* call, uh_status status,
                             const absl::Status& reason);
// Chooses the status by the code: InvalidArgument is UH_BAD_OPTION, DataLoss is
// UH_CORRUPT, and so on.
[[gnu::cold]] uh_status Fail(const char* call, const absl::Status& reason);

inline uh_status Report(const char* call, Error error) {
  return error == Error::kOk ? UH_OK : Fail(call, error);
}
inline uh_status Report(const char* call, const absl::Status& status) {
  return status.ok() ? UH_OK : Fail(call, status);
}

// Runs the body of a call that uses the C++ heap, which must not throw into C.
// Such a call takes locks too, so it is refused if it interrupted another.
template <typename Body>
uh_status CatchingBadAlloc(const char* call, Body body) {
  if (InterruptedCriticalSection()) return FailForInterruption(call);
  try {
    return body();
  } catch (const std::bad_alloc&) {
    return Fail(call, UH_OUT_OF_MEMORY, "the C++ heap is exhausted");
  }
}

}  // namespace unitheap

#endif  // UNITHEAP_VM_IFACE_API_FAILURE_H_
