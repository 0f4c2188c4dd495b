// The names that are there only so that a program which imports them loads. A
// call of one ends the process, and says which it was.

#include "vm_iface/libgc/boehm.h"
#include "vm_iface/libgc/messages.h"

namespace unitheap::libgc {

#define UNITHEAP_LEFT_OUT(Result, name, ...) \
  Result name(__VA_ARGS__) { LeftOut(#name); }

// A callback that can only be null.
#define UNITHEAP_LEFT_OUT_CALLBACK(Type, name)         \
  Type GC_get_##name() { return nullptr; }             \
  void GC_set_##name(Type callback) {                  \
    if (callback != nullptr) LeftOut("GC_set_" #name); \
  }

extern "C" {

UNITHEAP_LEFT_OUT(void, GC_clear_mark_bit, const void*)
UNITHEAP_LEFT_OUT(void, GC_print_free_list, int, size_t)
UNITHEAP_LEFT_OUT(void, GC_register_disclaim_proc, int, GC_disclaim_proc, int)
UNITHEAP_LEFT_OUT(int, GC_toggleref_add, void*, int)

UNITHEAP_LEFT_OUT_CALLBACK(GC_await_finalize_proc, await_finalize_proc)
UNITHEAP_LEFT_OUT_CALLBACK(GC_on_thread_event_proc, on_thread_event)
UNITHEAP_LEFT_OUT_CALLBACK(GC_toggleref_func, toggleref_func)

}  // extern "C"

}  // namespace unitheap::libgc
