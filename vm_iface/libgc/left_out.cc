// The names that are there only so that a program which imports them loads. A
// call of one ends the process, and says which it was.

#include "vm_iface/libgc/messages.h"

namespace unitheap::libgc {

#define UNITHEAP_LEFT_OUT(name) \
  extern "C" [[gnu::visibility("default")]] void name() { LeftOut(#name); }

UNITHEAP_LEFT_OUT(GC_clear_mark_bit)
UNITHEAP_LEFT_OUT(GC_get_await_finalize_proc)
UNITHEAP_LEFT_OUT(GC_get_on_thread_event)
UNITHEAP_LEFT_OUT(GC_get_toggleref_func)
UNITHEAP_LEFT_OUT(GC_is_thread_suspended)
UNITHEAP_LEFT_OUT(GC_print_free_list)
UNITHEAP_LEFT_OUT(GC_register_disclaim_proc)
UNITHEAP_LEFT_OUT(GC_resume_thread)
UNITHEAP_LEFT_OUT(GC_set_await_finalize_proc)
UNITHEAP_LEFT_OUT(GC_set_on_thread_event)
UNITHEAP_LEFT_OUT(GC_set_toggleref_func)
UNITHEAP_LEFT_OUT(GC_start_world_external)
UNITHEAP_LEFT_OUT(GC_stop_world_external)
UNITHEAP_LEFT_OUT(GC_suspend_thread)
UNITHEAP_LEFT_OUT(GC_toggleref_add)

}  // namespace unitheap::libgc
