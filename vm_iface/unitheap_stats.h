/* The figures that a VM reads, and what it reports about its own objects for
 * the stats and the profile. unitheap.h includes this header, and its rules
 * hold here; docs/vm_stats.md is the manual. */

#ifndef UNITHEAP_VM_IFACE_UNITHEAP_STATS_H_
#define UNITHEAP_VM_IFACE_UNITHEAP_STATS_H_

#include <stddef.h>
#include <stdint.h>

#include "unitheap.h"

#ifdef __cplusplus
extern "C" {
#endif

/* ---- Reading figures ---------------------------------------------------- */

/* Later releases may add fields at the end. */
typedef struct uh_figures {
  uint64_t limit_bytes;       /* UH_NO_LIMIT without one. */
  uint64_t held_bytes;        /* Used and cached pages: what a limit counts. */
  uint64_t peak_bytes;        /* The most that was held. */
  uint64_t free_bytes;        /* Free pages that still take memory. */
  uint64_t returned_bytes;    /* Free pages that take none. */
  uint64_t uncommitted_bytes; /* Pages that are addresses only. */
  uint64_t failures;          /* Requests that ended as out of memory. */

  /* As of our collector's last collection, or the VM's last report. */
  uint64_t live_bytes;
  uint64_t allocated_bytes;
  uint64_t reclaimed_bytes;
  uint64_t full_collections;
  uint64_t minor_collections;
  uint64_t full_pause_nanos; /* The sum for the full collections. */
  uint64_t minor_pause_nanos;
  uint64_t max_pause_nanos;
  uint64_t last_pause_nanos;
} uh_figures;

/* `size` is sizeof *out; fields that the library does not know are set to 0. It
 * takes no lock, so the figures need not all be of the same instant. */
uh_status uh_space_figures(const uh_space* space, uh_figures* out, size_t size);

/* The sums over the heap's spaces, but with its own limit and with the greatest
 * of their longest and last pauses. No allocation waits for it. */
uh_status uh_heap_figures(const uh_heap* heap, uh_figures* out, size_t size);

/* ---- Reporting ---------------------------------------------------------- */

/* The bytes of the VM's objects in a space of pages. A rise counts as allocated
 * and a fall as reclaimed, so call it before and after each collection. */
uh_status uh_space_set_live_bytes(uh_space* space, size_t bytes);

/* Later releases may add values. */
typedef enum uh_collection_kind {
  UH_FULL_COLLECTION = 0,
  UH_MINOR_COLLECTION = 1
} uh_collection_kind;

/* Counts a finished collection of the VM's own, in a space of pages. */
uh_status uh_space_add_collection(uh_space* space, uh_collection_kind kind,
                                  uint64_t pause_nanos);

/* The most names that one space's counters may have. */
#define UH_MAX_COUNTERS ((size_t)64)

/* Sets a number of the VM's own, in a space of any kind. The name is copied,
 * follows the rule for a space's, and stays until the space is destroyed. */
uh_status uh_space_set_counter(uh_space* space, const char* name,
                               uint64_t value);

/* ---- Sampling objects --------------------------------------------------- */

/* Chooses among the objects that one thread allocates. It starts as zeros. */
typedef struct uh_sampler {
  /* For an object of at most this size, the VM may subtract the size from it in
   * place of calling uh_space_sample_object. */
  size_t bytes_left;
  size_t mean; /* Not for the VM. */
} uh_sampler;

/* Counts a new object in a space of pages, and may add it to the profile.
 * `sampled`, unless it is NULL, is set to whether it did. The address only
 * names the object, and is never read.
 *
 * From the first call on, the space's blocks are not sampled, so that no memory
 * counts twice. A NULL `object` has only that effect. */
uh_status uh_space_sample_object(uh_space* space, uh_sampler* sampler,
                                 void* object, size_t bytes, int* sampled);

/* Says that an object is now at `to`, or has died if that is NULL. A sample
 * stays with the space that took it, wherever the object goes. For most objects
 * that were not sampled, this takes no lock. */
uh_status uh_space_move_object(uh_space* space, void* object, void* to);

/* Returns where the object is now, or NULL if it has died. It must not call
 * unitheap, but for uh_heap_space_of. */
typedef void* (*uh_object_locator)(void* object, void* context);

/* Asks `locate` once about each sampled object: for the end of a collection. */
uh_status uh_space_locate_objects(uh_space* space, uh_object_locator locate,
                                  void* context);

#ifdef __cplusplus
}
#endif

#endif /* UNITHEAP_VM_IFACE_UNITHEAP_STATS_H_ */
