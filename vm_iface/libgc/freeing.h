// GC_free and GC_realloc.

#ifndef UNITHEAP_VM_IFACE_LIBGC_FREEING_H_
#define UNITHEAP_VM_IFACE_LIBGC_FREEING_H_

#include "runtime/spaces/gc/marker.h"

namespace unitheap::libgc {

// An object that a callback frees during a marking lives until the collection
// is over. Hold the allocation lock for both calls.
void VisitDeferredFrees(gc::Marker& marker);
void FreeDeferred();

}  // namespace unitheap::libgc

#endif  // UNITHEAP_VM_IFACE_LIBGC_FREEING_H_
