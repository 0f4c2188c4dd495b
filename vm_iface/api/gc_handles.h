// What stands behind a collector's handles, and the checks on them that its C
// calls share.

#ifndef UNITHEAP_VM_IFACE_API_GC_HANDLES_H_
#define UNITHEAP_VM_IFACE_API_GC_HANDLES_H_

#include <cstddef>
#include <cstdint>

#include "runtime/base/interruption.h"
#include "runtime/spaces/gc/collector.h"
#include "vm_iface/api/failure.h"
#include "vm_iface/unitheap_gc.h"

namespace unitheap::gc {

inline Collector* CollectorOf(uh_gc* handle) {
  return reinterpret_cast<Collector*>(handle);
}
inline Mutator& MutatorOf(uh_gc_mutator* handle) {
  return static_cast<Mutator&>(*reinterpret_cast<InlineState*>(handle));
}

inline bool IsRange(const void* first, size_t bytes) {
  return first != nullptr &&
         bytes <= UINTPTR_MAX - reinterpret_cast<uintptr_t>(first);
}

// Each of these runs `body` if this thread may use the handle now.

template <typename Body>
uh_status WithCollector(const char* call, uh_gc* handle, Body body) {
  if (handle == nullptr) return FailForNull(call);
  if (CallbackScope::Current() != nullptr) {
    return Fail(call, UH_BAD_STATE, CallbackScope::kRefusal);
  }
  return CatchingBadAlloc(call, [&] { return body(*CollectorOf(handle)); });
}

template <typename Body>
uh_status WithMutator(const char* call, uh_gc_mutator* handle, Body body) {
  if (handle == nullptr) return FailForNull(call);
  Mutator& self = MutatorOf(handle);
  if (const char* const reason = self.WhyUnusable()) {
    return Fail(call, UH_BAD_STATE, reason);
  }
  if (InterruptedCriticalSection()) return FailForInterruption(call);
  return body(self.collector, self);
}

}  // namespace unitheap::gc

#endif  // UNITHEAP_VM_IFACE_API_GC_HANDLES_H_
