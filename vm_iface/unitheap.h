/* unitheap's C API: heaps, spaces, pages, pools, malloc and stats. The
 * collector is in unitheap_gc.h and the stats server in unitheap_server.h.
 *
 * Every call is safe from any thread unless its comment says otherwise. A call
 * that fails changes nothing, its outputs included, and leaves its reason in
 * uh_last_error(). Options are `key=value` pairs split by commas or spaces, and
 * may be NULL; docs/options.md lists them. */

#ifndef UNITHEAP_VM_IFACE_UNITHEAP_H_
#define UNITHEAP_VM_IFACE_UNITHEAP_H_

#include <stddef.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

#define UH_VERSION "1.1.0"

#define UH_PAGE_BYTES ((size_t)4096)
#define UH_NO_LIMIT SIZE_MAX

/* ---- Errors ------------------------------------------------------------- */

/* Later releases may add values. */
typedef enum uh_status {
  UH_OK = 0,

  /* Ordinary results. */
  UH_OUT_OF_MEMORY = 1, /* A limit was reached, or address space ran out. */
  UH_NO_ROOM = 2,       /* The block cannot grow where it is. */
  UH_OS_ERROR = 3,      /* The OS refused something other than memory. */

  /* Misuse. */
  UH_BAD_ARGUMENT = 4,     /* A null handle, a bad name, the wrong kind. */
  UH_BAD_OPTION = 5,       /* An unknown key or a bad value. */
  UH_BAD_SIZE = 6,         /* Zero, or so large that it overflows. */
  UH_BAD_ALIGNMENT = 7,    /* Not a power of two, or too large. */
  UH_FOREIGN_ADDRESS = 8,  /* The address is not this space's. */
  UH_INTERIOR_ADDRESS = 9, /* The address does not start a block. */
  UH_DOUBLE_FREE = 10,     /* The block is free already. */
  UH_BAD_STATE = 11,       /* The call is not allowed at this point. */
  UH_UNSUPPORTED = 12,     /* This program does not link the feature. */
  UH_CORRUPT = 13          /* Memory that unitheap owns was overwritten. */
} uh_status;

/* The enumerator's name, such as "UH_DOUBLE_FREE". */
const char* uh_status_name(uh_status status);

/* The status and the message of this thread's last failed call; UH_OK and ""
 * if there was none. The text is valid until the thread's next failure. */
uh_status uh_last_status(void);
const char* uh_last_error(void);

/* Sets both, and returns `status`: for a library that is built on this one. */
uh_status uh_fail(uh_status status, const char* message);

/* The UH_VERSION of the library that is loaded. */
const char* uh_version(void);

/* ---- Heaps -------------------------------------------------------------- */

/* One address reservation, its limit and its spaces. */
typedef struct uh_heap uh_heap;

/* A named share of a heap's pages. */
typedef struct uh_space uh_space;

/* The environment variable UNITHEAP_OPTIONS overrides `options`. */
uh_status uh_heap_create(const char* options, uh_heap** out);

/* Destroys the heap with all its spaces and blocks. No other thread may be in a
 * call on it. NULL is ignored. */
void uh_heap_destroy(uh_heap* heap);

/* Bounds the bytes in used and cached pages. Below the present use, requests
 * fail until enough is released. It may not exceed the reservation. */
uh_status uh_heap_set_limit(uh_heap* heap, size_t bytes);

/* Called on the requesting thread, with no lock held, when a request for
 * `bytes` from `space` meets a limit. It may call any function here but destroy
 * the heap or that space, and must return. The request is then tried once more.
 * Requests that it makes itself do not call it again. */
typedef void (*uh_limit_callback)(uh_space* space, size_t bytes, void* context);

/* NULL removes the callback. */
uh_status uh_heap_set_limit_callback(uh_heap* heap, uh_limit_callback callback,
                                     void* context);

/* Gives all free and cached pages back to the OS now. UH_OS_ERROR means that
 * the OS kept some, as it does after mlockall; they count as resident. */
uh_status uh_heap_purge(uh_heap* heap);

/* Gives back the pages that have been idle for `purge_delay`. With the option
 * `purge_thread=no`, call it from time to time; it is cheap until it is due. */
uh_status uh_heap_tick(uh_heap* heap);

/* Checks every invariant. On UH_CORRUPT, uh_last_error() says which broke. */
uh_status uh_heap_verify(uh_heap* heap);

/* The space that owns the page at `address`, or NULL. It takes constant time
 * and no lock, and accepts any address. */
uh_space* uh_heap_space_of(const uh_heap* heap, const void* address);

/* ---- Spaces and pages --------------------------------------------------- */

/* Creates a space whose pages the VM acquires itself. A name is 1 to 128 bytes
 * of UTF-8 with no control characters. A heap holds 64 spaces of all kinds. */
uh_status uh_space_create(uh_heap* heap, const char* name, const char* options,
                          uh_space** out);

/* Destroys a space of any kind with all its blocks, and with the pool, malloc
 * heap or collector that stands on it. No other thread may be in a call on it.
 * NULL is ignored. */
void uh_space_destroy(uh_space* space);

/* Valid until the space is destroyed. */
const char* uh_space_name(const uh_space* space);

/* As uh_heap_set_limit, for one space. */
uh_status uh_space_set_limit(uh_space* space, size_t bytes);

/* The fixed extent of a space that was created with the option `extent`. */
uh_status uh_space_extent(const uh_space* space, void** first, size_t* bytes);

/* Acquires a block of `pages` pages, whose contents are unspecified. */
uh_status uh_pages_acquire(uh_space* space, size_t pages, void** out);

/* A flag for uh_pages_acquire_aligned: every byte of the block is zero. */
#define UH_ZEROED 1u

/* `alignment` is in bytes: a power of two, or 0 for a page. unitheap_pages.h
 * has further flags. */
uh_status uh_pages_acquire_aligned(uh_space* space, size_t pages,
                                   size_t alignment, unsigned flags,
                                   void** out);

/* Releases the block that starts at `first`, whichever thread acquired it. */
uh_status uh_pages_release(uh_space* space, void* first);

/* Releases `count` blocks, or none if any of them is refused. */
uh_status uh_pages_release_batch(uh_space* space, void* const* firsts,
                                 size_t count);

/* Grows or shrinks a block without moving it. Added pages are committed, and
 * not zeroed. */
uh_status uh_pages_resize(uh_space* space, void* first, size_t pages);

/* The length of a block, in pages. */
uh_status uh_pages_size(uh_space* space, const void* first, size_t* pages);

/* ---- Range pools -------------------------------------------------------- */

/* Blocks with no header, for callers who know a block's size when they free
 * it. Placement is address-ordered first fit. */
typedef struct uh_pool uh_pool;

uh_status uh_pool_create(uh_heap* heap, const char* name, const char* options,
                         uh_pool** out);

/* The pool's space: set its limit or destroy it through this. */
uh_space* uh_pool_space(uh_pool* pool);

/* `alignment` is a power of two up to 4 MiB, or 0 for the pool's grain. */
uh_status uh_pool_alloc(uh_pool* pool, size_t bytes, size_t alignment,
                        void** out);

/* `bytes` is what was asked for. It needs no memory, so it works at a limit. */
uh_status uh_pool_free(uh_pool* pool, void* block, size_t bytes);

/* ---- Malloc ------------------------------------------------------------- */

/* A malloc-style heap. Its calls treat NULL and zero sizes as glibc
 * does. One that returns NULL for failure sets uh_last_status(). */
typedef struct uh_malloc_heap uh_malloc_heap;

uh_status uh_malloc_heap_create(uh_heap* heap, const char* name,
                                const char* options, uh_malloc_heap** out);

/* The malloc heap's space: set its limit or destroy it through this. */
uh_space* uh_malloc_heap_space(uh_malloc_heap* heap);

/* Blocks are aligned to 16 bytes. A size of 0 gives a unique pointer. */
void* uh_malloc(uh_malloc_heap* heap, size_t bytes);
void* uh_calloc(uh_malloc_heap* heap, size_t count, size_t bytes);

/* `alignment` is a power of two up to 4 MiB. */
void* uh_aligned_alloc(uh_malloc_heap* heap, size_t alignment, size_t bytes);

/* Stays in place when it can. On failure the old block is intact. A size of 0
 * frees the block and returns NULL. */
void* uh_realloc(uh_malloc_heap* heap, void* block, size_t bytes);

uh_status uh_free(uh_malloc_heap* heap, void* block);

/* The bytes that the block can hold; 0 for NULL and for a refused block. */
size_t uh_usable_size(uh_malloc_heap* heap, const void* block);

/* Returns nonzero to stop the walk. It must not call unitheap. */
typedef int (*uh_block_visitor)(void* block, size_t usable_bytes,
                                void* context);

/* Visits every live block. Other threads' calls on this heap wait. */
uh_status uh_malloc_heap_walk(uh_malloc_heap* heap, uh_block_visitor visit,
                              void* context);

/* ---- Stats -------------------------------------------------------------- */

/* Bytes that the caller owns and passes to uh_buffer_free. */
typedef struct uh_buffer {
  void* data;
  size_t size;
} uh_buffer;

/* Frees the bytes and empties `buffer`. NULL is ignored. */
void uh_buffer_free(uh_buffer* buffer);

/* The heap's stats as a serialized unitheap.v1.HeapStats. */
uh_status uh_heap_stats(uh_heap* heap, uh_buffer* out);

/* The most runs that one heap's map may have. */
#define UH_MAX_MAP_RUNS ((size_t)65536)

/* All of the process's heaps as a serialized unitheap.v1.Snapshot, which
 * the `unitheap` command reads from a file. Each heap gets a map of at most
 * `map_runs` runs, or none for 0. */
uh_status uh_snapshot(size_t map_runs, uh_buffer* out);

/* The same less any profile and census, and so quick enough to poll. */
uh_status uh_snapshot_without_profiles(size_t map_runs, uh_buffer* out);

/* The text that `key` was last given in the heap's options, UNITHEAP_OPTIONS
 * included, or NULL. Quotes are removed, and "~/" in a path is expanded. It is
 * valid until the heap is destroyed. */
const char* uh_heap_option(const uh_heap* heap, const char* key);

/* ---- Finding a leak ----------------------------------------------------- */

#define UH_DEFAULT_SAMPLE_BYTES ((size_t)512 * 1024)

/* Has every present heap sample its allocations, with a mean of `sample_bytes`
 * between samples, up to 2^40. 0 stops that, and keeps the samples so far. */
uh_status uh_set_profiling(size_t sample_bytes);

/* Receives a stack. It is valid during the callback only. */
typedef struct uh_frames uh_frames;

/* Called on the allocating thread for each sample, before the allocation
 * returns. It may call only uh_frames_add, and must return. If it adds no
 * frame, the sample gets the native stack. */
typedef void (*uh_frames_callback)(uh_frames* frames, void* context);

/* NULL removes the callback. */
uh_status uh_heap_set_frames_callback(uh_heap* heap,
                                      uh_frames_callback callback,
                                      void* context);

/* Adds a frame, innermost first, and returns 0 once there is no room for more.
 * It copies up to 256 bytes of each name. `file` may be NULL, and `line` 0. */
int uh_frames_add(uh_frames* frames, const char* function, const char* file,
                  uint32_t line);

/* As uh_gc_take_census for every collector, from a thread that is not a running
 * mutator, but it frees nothing. UH_BAD_STATE if one has no mutator, or one
 * that does not stop within 5 seconds. */
uh_status uh_take_census(void);

#ifdef __cplusplus
}
#endif

#include "unitheap_pages.h"
#include "unitheap_stats.h"

#endif /* UNITHEAP_VM_IFACE_UNITHEAP_H_ */
