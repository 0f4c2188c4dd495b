// Boehm GC's installed headers, against which the compiler checks every name
// that the drop-in defines.

#ifndef UNITHEAP_VM_IFACE_LIBGC_BOEHM_H_
#define UNITHEAP_VM_IFACE_LIBGC_BOEHM_H_

#include <dlfcn.h>
#include <pthread.h>
#include <signal.h>

#include <cassert>
#include <cstddef>

#define GC_THREADS
#define GC_NO_THREAD_REDIRECTS
#define GC_SUSPEND_THREAD_ID pthread_t
#define GC_ATTR_DEPRECATED
#define GC_ATTR_NONNULL(argument)

#include <gc/gc.h>
#include <gc/gc_disclaim.h>
#include <gc/gc_gcj.h>
#include <gc/gc_inline.h>
#include <gc/gc_mark.h>
#include <gc/gc_typed.h>
#include <gc/javaxfc.h>

// The drop-in has the names of the version whose headers these are.
#define UNITHEAP_BOEHM_VERSION \
  (GC_VERSION_MAJOR << 16 | GC_VERSION_MINOR << 8 | GC_VERSION_MICRO)

#endif  // UNITHEAP_VM_IFACE_LIBGC_BOEHM_H_
