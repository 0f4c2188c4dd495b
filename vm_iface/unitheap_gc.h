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
 * stopped. They must return normally, and may call only the functions that
 * take a tracer, uh_heap_space_of, and uh_gc_find on their own collector. */

/* Visits references that are held outside the collector's objects. */
typedef void (*uh_gc_roots_callback)(uh_gc_tracer* tracer, void* context);

/* Visits the references in a reachable object, which is still all zeros if the
 * VM has not filled it in. A collection may trace it again, and with the option
 * `generational` may trace an old one that is no longer reachable. Other
 * threads call this at the same time if the option `markers` is given and above
 * 1, or if it is the callback of a defined kind. */
typedef void (*uh_gc_trace_callback)(uh_gc_tracer* tracer, void* object,
                                     void* context);

/* Keeps `object` alive. It must be NULL or the start of an object. Anything
 * else makes the collection free nothing, and the call that started it fail
 * with UH_INTERIOR_ADDRESS or UH_FOREIGN_ADDRESS. */
void uh_gc_visit(uh_gc_tracer* tracer, const void* object);

/* As uh_gc_visit, for each of `count` adjacent pointers from `first` on. */
void uh_gc_visit_array(uh_gc_tracer* tracer, const void* first, size_t count);

/* Keeps alive every object that an aligned word of the range points into or
 * just past, as the option `past_end` says. The words may hold anything. */
void uh_gc_visit_conservative(uh_gc_tracer* tracer, const void* first,
                              size_t bytes);

/* Visits an entry of a weak-keyed table, given the addresses of its two
 * pointers, which must stay valid until the collection ends. The value is kept
 * if the key is NULL or is reachable without it. Otherwise the collection sets
 * both pointers to NULL. */
void uh_gc_visit_ephemeron(uh_gc_tracer* tracer, void* key_slot,
                           void* value_slot);

/* ---- Collectors --------------------------------------------------------- */

typedef struct uh_gc uh_gc;

/* With `trace` the collector is precise. With NULL it is conservative: it scans
 * UH_GC_TRACED objects, and the mutators' stacks and registers. The option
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

/* ---- Kinds of object ---------------------------------------------------- */

/* Says where an object's references are: one of these two, or a kind that was
 * defined for the same collector. */
typedef enum uh_gc_kind
#if defined(__cplusplus) && __cplusplus >= 201103L
    : unsigned
#endif
{ UH_GC_TRACED = 0, /* Traced or scanned, as uh_gc_create was told. */
  UH_GC_LEAF = 1    /* Holds none, so it is never traced or scanned. */
} uh_gc_kind;

/* Defines a kind by its layout, which has a character for each 8-byte word:
 *
 *   -   data                    ?   anything, scanned conservatively
 *   r   a reference or NULL     kv  a key and a value, as uh_gc_visit_ephemeron
 *
 * Words past the layout's end are data, unless it ends with some in brackets,
 * which repeat: "-rr" is a header and two references, "--[r]" an array.
 *
 * The options `tag_mask`, `tag` and `ignore_bits` describe tagged words. An r,
 * k or v is then a reference only if (word & tag_mask) == tag, and its object
 * is at word & ~(tag_mask | ignore_bits). A collector has up to 4,096 kinds. */
uh_status uh_gc_define_kind(uh_gc* gc, const char* name, const char* layout,
                            const char* options, uh_gc_kind* out);

/* Defines a kind whose objects `trace` visits, on several threads at once
 * unless the collector has `markers=1`. */
uh_status uh_gc_define_traced_kind(uh_gc* gc, const char* name,
                                   uh_gc_trace_callback trace, void* context,
                                   uh_gc_kind* out);

/* ---- Mutators ----------------------------------------------------------- */

/* A thread that uses objects. Calls from any other thread are refused.
 *
 * A collection waits until every mutator is parked or at a safepoint. The
 * safepoints are uh_gc_alloc, uh_gc_safepoint, uh_gc_park, uh_gc_switch_stack
 * and the calls that collect: across those, only objects that the roots reach
 * survive. */
typedef struct uh_gc_mutator uh_gc_mutator;

/* Makes this thread a mutator. `roots`, which may be NULL, visits the thread's
 * own references. A thread may attach again only while it is parked. */
uh_status uh_gc_attach(uh_gc* gc, uh_gc_roots_callback roots, void* context,
                       uh_gc_mutator** out);

/* A thread that exits is detached without this. So are, in the child of a fork,
 * all threads but the one that forked. */
uh_status uh_gc_detach(uh_gc_mutator* mutator);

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

/* Says that a new object holds so many bytes outside the heap, such as a malloc
 * block that its finalizer frees. They bring the next collection nearer, as if
 * they had been allocated here. This is not a safepoint. */
uh_status uh_gc_note_external(uh_gc_mutator* mutator, size_t bytes);

/* ---- Generations -------------------------------------------------------- */

/* With the option `generational`, call this for every write of references into
 * `bytes` bytes of `object` from `first` on, with no safepoint between the two.
 * No call is needed for NULL, for roots, or for an object that the thread has
 * allocated since its last safepoint. For a reference that a trace callback
 * finds outside its object, `first` may be any address outside it. */
static inline void uh_gc_write_barrier(uh_gc_mutator* mutator,
                                       const void* object, const void* first,
                                       size_t bytes);

/* Frees the unreachable objects that are newer than the last collection.
 * Without the option `generational` it is uh_gc_collect. */
uh_status uh_gc_collect_minor(uh_gc_mutator* mutator);

/* ---- Coroutines --------------------------------------------------------- */

/* Has every collection scan a coroutine's stack conservatively, until it is
 * removed. `first` is its lowest readable address. */
uh_status uh_gc_add_stack(uh_gc* gc, const void* first, size_t bytes);
uh_status uh_gc_remove_stack(uh_gc* gc, const void* first);

/* Saves the registers on the present stack, notes how much of it is in use, and
 * calls `switch_away(context)`, which moves to another stack as swapcontext
 * does. It returns when that does, on whichever mutator's thread. */
uh_status uh_gc_switch_stack(uh_gc_mutator* mutator,
                             void (*switch_away)(void* context), void* context);

/* ---- Watching ----------------------------------------------------------- */

typedef enum uh_gc_cause {
  UH_GC_CAUSE_REQUEST = 0, /* The VM asked. */
  UH_GC_CAUSE_GROWTH = 1,  /* Enough was allocated since the last. */
  UH_GC_CAUSE_LIMIT = 2,   /* An allocation met a limit. */
  UH_GC_CAUSE_STRESS = 3   /* The option `stress`. */
} uh_gc_cause;

/* Later releases may add fields at the end. */
typedef struct uh_gc_event {
  int finished; /* 0 at the start of a collection, and 1 at its end. */
  int minor;
  uh_gc_cause cause;
  size_t object_bytes;  /* Of all objects that are not freed yet. */
  uint64_t pause_nanos; /* Since the mutators were asked to stop. */
} uh_gc_event;

/* These two run on the thread that collects, under the rules for a roots
 * callback. */
typedef void (*uh_gc_observer)(const uh_gc_event* event, void* context);
typedef void (*uh_gc_walk_callback)(void* object, size_t bytes, uh_gc_kind kind,
                                    void* context);

/* Has `observer`, which may be NULL, called at the start and at the end of each
 * collection, also one that fails. It replaces the one before. */
uh_status uh_gc_set_observer(uh_gc* gc, uh_gc_observer observer, void* context);

/* Collects, and calls `visit` for each object that is left, with its usable
 * length, before any mutator runs again. */
uh_status uh_gc_walk(uh_gc_mutator* mutator, uh_gc_walk_callback visit,
                     void* context);

/* ---- Census ------------------------------------------------------------- */

/* Collects, counts what is left by type, and finds what keeps the largest
 * types. The stats hold the result until the next census. */
uh_status uh_gc_take_census(uh_gc_mutator* mutator);

/* Gives the name of an object's type, or NULL to have it counted by its kind
 * and size. It runs under the rules for a trace callback, also for leaves. Up
 * to 256 bytes of the name are copied before the next call. */
typedef const char* (*uh_gc_type_namer)(const void* object, void* context);

/* NULL removes the namer. */
uh_status uh_gc_set_type_namer(uh_gc* gc, uh_gc_type_namer namer,
                               void* context);

/* In a roots callback, names the roots that it visits next, such as "static
 * Cache.entries". That does nothing unless uh_gc_in_census gives 1. */
void uh_gc_name_roots(uh_gc_tracer* tracer, const char* name);
int uh_gc_in_census(const uh_gc_tracer* tracer);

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
#define UH_GC_NEEDS_BARRIER 2

struct uh_gc_mutator {
  /* The owner's thread pointer while it may take the inline paths, else NULL.
   * One comparison thus notices a waiting collection and every misuse. */
  void* gate;
  /* Zeroed room for objects, by kind and by granules less one. */
  struct uh_gc_cursor {
    char* next;
    char* end;
  } cursors[2][UH_GC_INLINE_SIZES];
  /* The same for each of the first `kinds` kinds. It moves at a safepoint. */
  struct uh_gc_cursor* const* cursors_by_kind;
  size_t kinds;
  /* A byte for each of `old_granules` granules from `old_base` on, which has
   * UH_GC_NEEDS_BARRIER set at an old object that is not remembered yet. They
   * change at a safepoint. */
  uintptr_t old_base;
  size_t old_granules;
  const unsigned char* old_states;
};

/* These do all that the inline calls do, for callers that cannot use C. */
void* uh_gc_alloc_slow(uh_gc_mutator* mutator, size_t bytes, uh_gc_kind kind);
uh_status uh_gc_safepoint_slow(uh_gc_mutator* mutator);
void uh_gc_write_barrier_slow(uh_gc_mutator* mutator, const void* object,
                              const void* first, size_t bytes);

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
  const int built_in = __builtin_constant_p(kind) &&
                       (kind == UH_GC_TRACED || kind == UH_GC_LEAF);
  if (__builtin_expect(size < UH_GC_INLINE_SIZES &&
                           UH_GC_GATE_IS_OPEN_(mutator) &&
                           (built_in || (size_t)kind < mutator->kinds),
                       1)) {
    __typeof__(&mutator->cursors[0][0]) const cursor =
        built_in ? &mutator->cursors[kind][size]
                 : &mutator->cursors_by_kind[kind][size];
    char* const object = cursor->next;
    if (__builtin_expect(object != cursor->end, 1)) {
      /* Atomic only because uh_gc_find reads it from other threads. */
      __atomic_store_n(&cursor->next, object + (size + 1) * UH_GC_GRANULE_BYTES,
                       __ATOMIC_RELAXED);
      if (object == NULL) __builtin_unreachable();
      return object;
    }
  }
  return uh_gc_alloc_slow(mutator, bytes, kind);
}

static inline void uh_gc_write_barrier(uh_gc_mutator* mutator,
                                       const void* object, const void* first,
                                       size_t bytes) {
  const size_t granule =
      ((uintptr_t)object - mutator->old_base) / UH_GC_GRANULE_BYTES;
  if (granule < mutator->old_granules &&
      __builtin_expect(
          __atomic_load_n(&mutator->old_states[granule], __ATOMIC_RELAXED) &
              UH_GC_NEEDS_BARRIER,
          0)) {
    uh_gc_write_barrier_slow(mutator, object, first, bytes);
  }
}

static inline uh_status uh_gc_safepoint(uh_gc_mutator* mutator) {
  return UH_GC_GATE_IS_OPEN_(mutator) ? UH_OK : uh_gc_safepoint_slow(mutator);
}

#undef UH_GC_GATE_IS_OPEN_

#ifdef __cplusplus
}
#endif

#endif /* UNITHEAP_VM_IFACE_UNITHEAP_GC_H_ */
