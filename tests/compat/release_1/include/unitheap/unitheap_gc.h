/* unitheap's mark-sweep collector. Objects never move and have no header.
 * Errors and options work as in unitheap.h; docs/collector.md is the manual. */

#ifndef UNITHEAP_VM_IFACE_UNITHEAP_GC_H_
#define UNITHEAP_VM_IFACE_UNITHEAP_GC_H_

#include <stddef.h>
#include <stdint.h>

#include "unitheap.h"

#ifdef __cplusplus
extern "C" {
#endif

/* ---- Tracing ------------------------------------------------------------ */

/* What a callback reports references to. It is valid during that call only,
 * and on its thread. */
typedef struct uh_gc_tracer uh_gc_tracer;

/* The two callbacks run on the thread that collects, while every mutator is
 * stopped. They must return normally, and may call only uh_gc_visit,
 * uh_gc_visit_array, uh_gc_visit_conservative, uh_heap_space_of, and uh_gc_find
 * on their own collector. */

/* Visits references that are held outside the collector's objects. */
typedef void (*uh_gc_roots_callback)(uh_gc_tracer* tracer, void* context);

/* Visits the references in a reachable UH_GC_TRACED object, which is still all
 * zeros if the VM has not filled it in. A collection may trace it again. With
 * the option `markers` above 1, other threads call this at the same time. */
typedef void (*uh_gc_trace_callback)(uh_gc_tracer* tracer, void* object,
                                     void* context);

/* Keeps `object` alive. It must be NULL or the start of an object. Anything
 * else makes the collection free nothing, and the call that started it fail
 * with UH_INTERIOR_ADDRESS or UH_FOREIGN_ADDRESS. */
void uh_gc_visit(uh_gc_tracer* tracer, const void* object);

/* As uh_gc_visit, for each of `count` adjacent pointers from `first` on. */
void uh_gc_visit_array(uh_gc_tracer* tracer, const void* first, size_t count);

/* Keeps alive every object that an aligned word of the range points into. The
 * words may hold anything. */
void uh_gc_visit_conservative(uh_gc_tracer* tracer, const void* first,
                              size_t bytes);

/* ---- Collectors --------------------------------------------------------- */

typedef struct uh_gc uh_gc;

/* With `trace` the collector is precise. With NULL it is conservative: it scans
 * the words of objects, and the mutators' stacks and registers. The option
 * `scan_stacks` overrides the latter in either mode. `roots` may be NULL. Both
 * callbacks get `context`. */
uh_status uh_gc_create(uh_heap* heap, const char* name, const char* options,
                       uh_gc_roots_callback roots, uh_gc_trace_callback trace,
                       void* context, uh_gc** out);

/* The collector's space: set its limit or destroy it through this. Destroying
 * it ends its mutators and weak references too. */
uh_space* uh_gc_space(uh_gc* gc);

/* Has every collection scan a range conservatively, until it is removed. Static
 * data and malloc blocks are not scanned otherwise. */
uh_status uh_gc_add_range(uh_gc* gc, const void* first, size_t bytes);
uh_status uh_gc_remove_range(uh_gc* gc, const void* first);

/* The object that `address` points into, or NULL; any address is accepted. If
 * there is one and `bytes` is not NULL, it gets the object's usable length. */
void* uh_gc_find(uh_gc* gc, const void* address, size_t* bytes);

/* ---- Mutators ----------------------------------------------------------- */

/* A thread that uses objects. Calls from any other thread are refused.
 *
 * A collection waits until every mutator is parked or at a safepoint. The
 * safepoints are uh_gc_alloc, uh_gc_safepoint, uh_gc_collect and uh_gc_park:
 * across those, only objects that the roots reach survive. */
typedef struct uh_gc_mutator uh_gc_mutator;

/* Makes this thread a mutator. `roots`, which may be NULL, visits the thread's
 * own references. A thread may attach again only while it is parked. */
uh_status uh_gc_attach(uh_gc* gc, uh_gc_roots_callback roots, void* context,
                       uh_gc_mutator** out);

/* A thread that exits is detached without this. So are, in the child of a fork,
 * all threads but the one that forked. */
uh_status uh_gc_detach(uh_gc_mutator* mutator);

typedef enum uh_gc_kind {
  UH_GC_TRACED = 0, /* May hold references. */
  UH_GC_LEAF = 1    /* Holds none, so it is never traced or scanned. */
} uh_gc_kind;

/* A zeroed object, aligned to 16 bytes; or NULL, with uh_last_status() set.
 * UH_OUT_OF_MEMORY means that a collection did not make room within the limit.
 * The heap stays usable. */
static inline void* uh_gc_alloc(uh_gc_mutator* mutator, size_t bytes,
                                uh_gc_kind kind);

/* Lets a waiting collection run. Call it in long loops that do not allocate. */
static inline uh_status uh_gc_safepoint(uh_gc_mutator* mutator);

/* Frees every unreachable object now. */
uh_status uh_gc_collect(uh_gc_mutator* mutator);

/* Calls `blocking(context)`, during which collections do not wait for this
 * thread. It must not use the mutator, read or write references in objects or
 * roots, destroy the collector, or leave by longjmp. It may use the bytes of a
 * reachable leaf. */
uh_status uh_gc_park(uh_gc_mutator* mutator, void (*blocking)(void* context),
                     void* context);

/* ---- Weak references and finalization ----------------------------------- */

/* Names a weak reference to any mutator of its collector. It is never 0. */
typedef uint64_t uh_gc_weak;

uh_status uh_gc_weak_create(uh_gc_mutator* mutator, void* object,
                            uh_gc_weak* out);

/* Gives the object, or NULL once a collection has found it unreachable, even if
 * finalization then kept it. */
uh_status uh_gc_weak_get(uh_gc_mutator* mutator, uh_gc_weak weak, void** out);

uh_status uh_gc_weak_destroy(uh_gc_mutator* mutator, uh_gc_weak weak);

/* The collection that finds `object` unreachable puts it on the finalization
 * queue, once for each such call, and keeps it and all that it reaches. */
uh_status uh_gc_finalize_later(uh_gc_mutator* mutator, void* object);

/* Takes some object off the queue, or gives NULL if there is none. From then on
 * it is an ordinary object. */
uh_status uh_gc_next_finalizable(uh_gc_mutator* mutator, void** out);

/* ---- The inline paths ---------------------------------------------------
 * Their layout is fixed, so a JIT compiler may emit the same steps. */

#define UH_GC_GRANULE_BYTES ((size_t)16)
#define UH_GC_INLINE_SIZES ((size_t)16)

struct uh_gc_mutator {
  /* The owner's thread pointer while it may take the inline paths, else NULL.
   * One comparison thus notices a waiting collection and every misuse. */
  void* gate;
  /* Zeroed room for objects, by kind and by granules less one. */
  struct uh_gc_cursor {
    char* next;
    char* end;
  } cursors[2][UH_GC_INLINE_SIZES];
};

/* These do all that the inline calls do, for callers that cannot use C. */
void* uh_gc_alloc_slow(uh_gc_mutator* mutator, size_t bytes, uh_gc_kind kind);
uh_status uh_gc_safepoint_slow(uh_gc_mutator* mutator);

#if __GNUC__ >= 11 || __clang_major__ >= 14
#define UH_GC_GATE_IS_OPEN_(mutator)                                   \
  ((mutator) && __atomic_load_n(&(mutator)->gate, __ATOMIC_RELAXED) == \
                    __builtin_thread_pointer())
#else
#define UH_GC_GATE_IS_OPEN_(mutator) 0
#endif

static inline void* uh_gc_alloc(uh_gc_mutator* mutator, size_t bytes,
                                uh_gc_kind kind) {
  const size_t size = (bytes - 1) / UH_GC_GRANULE_BYTES;
  if (__builtin_expect(size < UH_GC_INLINE_SIZES &&
                           (kind == UH_GC_TRACED || kind == UH_GC_LEAF) &&
                           UH_GC_GATE_IS_OPEN_(mutator),
                       1)) {
    char* const object = mutator->cursors[kind][size].next;
    if (__builtin_expect(object != mutator->cursors[kind][size].end, 1)) {
      /* Atomic only because uh_gc_find reads it from other threads. */
      __atomic_store_n(&mutator->cursors[kind][size].next,
                       object + (size + 1) * UH_GC_GRANULE_BYTES,
                       __ATOMIC_RELAXED);
      return object;
    }
  }
  return uh_gc_alloc_slow(mutator, bytes, kind);
}

static inline uh_status uh_gc_safepoint(uh_gc_mutator* mutator) {
  return UH_GC_GATE_IS_OPEN_(mutator) ? UH_OK : uh_gc_safepoint_slow(mutator);
}

#undef UH_GC_GATE_IS_OPEN_

#ifdef __cplusplus
}
#endif

#endif /* UNITHEAP_VM_IFACE_UNITHEAP_GC_H_ */
