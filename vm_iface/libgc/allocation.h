// Allocating.

#ifndef UNITHEAP_VM_IFACE_LIBGC_ALLOCATION_H_
#define UNITHEAP_VM_IFACE_LIBGC_ALLOCATION_H_

#include <cstddef>

#include "runtime/spaces/gc/kind.h"
#include "vm_iface/libgc/boehm.h"

namespace unitheap::libgc {

// While interior pointers count, one just past the end must too.
inline size_t Padding() { return GC_all_interior_pointers != 0 ? 1 : 0; }

// As GC_malloc, for any kind.
void* AllocateOfKind(size_t bytes, gc::KindId kind);

}  // namespace unitheap::libgc

#endif  // UNITHEAP_VM_IFACE_LIBGC_ALLOCATION_H_
