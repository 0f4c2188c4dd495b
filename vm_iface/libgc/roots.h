// The roots other than stacks: static data, and what the program adds or
// pushes.

#ifndef UNITHEAP_VM_IFACE_LIBGC_ROOTS_H_
#define UNITHEAP_VM_IFACE_LIBGC_ROOTS_H_

#include "runtime/spaces/gc/marker.h"

namespace unitheap::libgc {

// Both are for a marking. The first tells the collector which pointers count.
void ApplyInteriorPointers();
void VisitRoots(gc::Marker& marker);

// Whether the program has registered the offset, or need not.
bool IsValidDisplacement(size_t offset);

}  // namespace unitheap::libgc

#endif  // UNITHEAP_VM_IFACE_LIBGC_ROOTS_H_
