/* unitheap's unit table: an allocator of runs of abstract units, such as pages
 * of a file or slots of a GPU buffer. It needs no heap, and never touches what
 * the units stand for. docs/unit_table.md explains it.
 *
 * Units are numbered from 0. A lump is a run of units that is all free or all
 * one block. Errors are as in unitheap.h, with a unit in place of an address.
 * UH_NO_ROOM is the ordinary result when nothing free can hold a request.
 *
 * A table is not thread-safe. With the default `word`, threads may allocate,
 * resize and free through different heads at once if fences part their units.
 */

#ifndef UNITHEAP_VM_IFACE_UNITHEAP_TABLE_H_
#define UNITHEAP_VM_IFACE_UNITHEAP_TABLE_H_

#include "unitheap.h"

#ifdef __cplusplus
extern "C" {
#endif

/* One head of a table. It allocates from its own free lumps. Blocks and fences
 * belong to the whole table, so any head may free any block; what a call leaves
 * free goes to the head that was called. */
typedef struct uh_table uh_table;

/* Gives head 0 of a new table, with every unit free. If `storage` is NULL, the
 * table allocates its own words. Otherwise they lie in those `storage_bytes`,
 * which are aligned to 8 and must outlive every head. */
uh_status uh_table_create(size_t units, const char* options, void* storage,
                          size_t storage_bytes, uh_table** out);

/* The storage that a table with these options needs to reach `units`. */
uh_status uh_table_storage_bytes(size_t units, const char* options,
                                 size_t* bytes);

/* Gives a new handle on the head `ordinal`, which is below the option `heads`.
 * A head other than 0 has no free lump until it frees a block. */
uh_status uh_table_child(uh_table* table, size_t ordinal, uh_table** out);

/* Destroys one handle. The table goes with its last one. NULL is ignored. */
void uh_table_destroy(uh_table* table);

/* Allocates a block whose first unit is a multiple of `alignment`, a power of
 * two; 0 means 1. */
uh_status uh_table_alloc(uh_table* table, size_t units, size_t alignment,
                         size_t* first);

/* Allocates from the start of the lump at `first`, whichever head has it. */
uh_status uh_table_alloc_at(uh_table* table, size_t first, size_t units);

/* Frees a block, and gives the free lump that it has become a part of. Either
 * output may be NULL. */
uh_status uh_table_free(uh_table* table, size_t first, size_t* merged_first,
                        size_t* merged_units);

/* Grows or shrinks a block in place. */
uh_status uh_table_resize(uh_table* table, size_t first, size_t units);

/* Later releases may add flags. */
#define UH_LUMP_FREE 1u
#define UH_LUMP_FENCED 2u

/* Gives the size and the flags of the lump that starts at `first`. Either
 * output may be NULL. The next lump starts at `first` + `*units`. */
uh_status uh_table_size(const uh_table* table, size_t first, size_t* units,
                        unsigned* flags);

/* Sets or clears the fence of the lump at `first`, which keeps it from merging
 * with the lump below. Clearing a fence merges nothing. */
uh_status uh_table_set_fence(uh_table* table, size_t first, int fenced);

/* Grows the table to `units` in all, and gives the new ones to this head.
 * UH_BAD_SIZE if that is fewer than it has, or more than its storage holds. */
uh_status uh_table_grow(uh_table* table, size_t units);

/* Gives the units of the whole table, and how many of them are free. Either
 * output may be NULL. */
uh_status uh_table_count(const uh_table* table, size_t* units,
                         size_t* free_units);

/* Checks the table's invariants. UH_CORRUPT names the one that broke. */
uh_status uh_table_verify(const uh_table* table);

#ifdef __cplusplus
}
#endif

#endif /* UNITHEAP_VM_IFACE_UNITHEAP_TABLE_H_ */
