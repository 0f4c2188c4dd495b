// The names that Boehm GC has gained since 8.2.2, where the system's has them.

#include "vm_iface/libgc/boehm.h"
#include "vm_iface/libgc/messages.h"

#if GC_VERSION_MAJOR * 10000 + GC_VERSION_MINOR * 100 + GC_VERSION_MICRO > 80202

// As in left_out.cc, this callback can only be null.
GC_sp_corrector_proc GC_get_sp_corrector() { return nullptr; }
void GC_set_sp_corrector(GC_sp_corrector_proc callback) {
  if (callback != nullptr) unitheap::libgc::LeftOut("GC_set_sp_corrector");
}

#endif
