// The names that are there only so that a program which imports them loads. A
// call of one ends the process, and says which it was.

#include "vm_iface/libgc/messages.h"

namespace unitheap::libgc {

#define UNITHEAP_LEFT_OUT(name) \
  extern "C" void name() { LeftOut(#name); }

UNITHEAP_LEFT_OUT(GC_clear_mark_bit)
UNITHEAP_LEFT_OUT(GC_is_thread_suspended)
UNITHEAP_LEFT_OUT(GC_print_free_list)
UNITHEAP_LEFT_OUT(GC_register_disclaim_proc)
UNITHEAP_LEFT_OUT(GC_resume_thread)
UNITHEAP_LEFT_OUT(GC_start_world_external)
UNITHEAP_LEFT_OUT(GC_stop_world_external)
UNITHEAP_LEFT_OUT(GC_suspend_thread)
UNITHEAP_LEFT_OUT(GC_toggleref_add)

// A callback that can only be null.
#define UNITHEAP_LEFT_OUT_CALLBACK(name)               \
  extern "C" void* GC_get_##name() { return nullptr; } \
  extern "C" void GC_set_##name(void* callback) {      \
    if (callback != nullptr) LeftOut("GC_set_" #name); \
  }

UNITHEAP_LEFT_OUT_CALLBACK(await_finalize_proc)
UNITHEAP_LEFT_OUT_CALLBACK(on_thread_event)
UNITHEAP_LEFT_OUT_CALLBACK(toggleref_func)

}  // namespace unitheap::libgc
