// The roots other than stacks: static data, and what the program adds or
// pushes.

#ifndef UNITHEAP_VM_IFACE_LIBGC_ROOTS_H_
#define UNITHEAP_VM_IFACE_LIBGC_ROOTS_H_

#include "runtime/spaces/gc/marker.h"

namespace unitheap::libgc {

void VisitRoots(gc::Marker& marker);

}  // namespace unitheap::libgc

#endif  // UNITHEAP_VM_IFACE_LIBGC_ROOTS_H_
