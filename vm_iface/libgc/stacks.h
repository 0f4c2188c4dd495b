// What a program says of its threads' stacks.

#ifndef UNITHEAP_VM_IFACE_LIBGC_STACKS_H_
#define UNITHEAP_VM_IFACE_LIBGC_STACKS_H_

#include "runtime/spaces/gc/mutator.h"

namespace unitheap::libgc {

// This thread's stack ends at GC_stackbottom from now on.
void ChooseMainStack(const gc::Mutator& self);

// A mutator's roots callback, whose context is the mutator. It comes after
// GC_push_other_roots, from where a program may name the stacks.
void LocateStack(uh_gc_tracer* tracer, void* context);

}  // namespace unitheap::libgc

#endif  // UNITHEAP_VM_IFACE_LIBGC_STACKS_H_
