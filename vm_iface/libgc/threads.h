// Which threads are mutators, and which of them the program has suspended.

#ifndef UNITHEAP_VM_IFACE_LIBGC_THREADS_H_
#define UNITHEAP_VM_IFACE_LIBGC_THREADS_H_

#include "absl/functional/function_ref.h"
#include "runtime/base/thread_record.h"
#include "runtime/spaces/gc/collector.h"

namespace unitheap::libgc {

// Stands for the mutator of a thread that has none: its gate is never open.
constinit inline gc::InlineState no_mutator;

// This thread's, if its gate is open. Otherwise it may have ended.
UNITHEAP_THREAD_LOCAL inline gc::InlineState* my_state = &no_mutator;

inline gc::Mutator* RunningMutator() {
  gc::InlineState* const state = my_state;
  return state->gate.load(std::memory_order_relaxed) == gc::ThisThread()
             ? static_cast<gc::Mutator*>(state)
             : nullptr;
}

// Calls `body` with a running mutator. Boehm GC lets a thread allocate that is
// blocking or was never registered, so such a one runs just for the call.
void AsMutator(absl::FunctionRef<void(gc::Mutator&)> body);

// This thread's, or null.
gc::Mutator* RegisteredMutator();
void RegisterMainThread(gc::Collector& collector);
// Visits the results that wait for a join.
void VisitThreadResults(gc::Marker& marker);

// Calls leave addresses below the stack pointer, which later frames cover and a
// collection takes for roots. This comes before and after one that may collect.
void ClearDeadFrames();

}  // namespace unitheap::libgc

#endif  // UNITHEAP_VM_IFACE_LIBGC_THREADS_H_
