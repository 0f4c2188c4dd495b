/* What a VM with its own collector and JIT would otherwise ask of mmap:
 * placement, addresses without memory, protection, files, code and side tables.
 * unitheap.h includes this file, and docs/vm_memory.md walks through it.
 *
 * A range, given as `first` and `pages`, must lie within one block of `space`,
 * and start and end on a multiple of uh_os_page_bytes(). Releasing a block
 * undoes all that was done to its ranges. A call that needs a mapping more than
 * vm.max_map_count allows fails with UH_OUT_OF_MEMORY, and changes nothing. */

#ifndef UNITHEAP_VM_IFACE_UNITHEAP_PAGES_H_
#define UNITHEAP_VM_IFACE_UNITHEAP_PAGES_H_

#include "unitheap.h"

#ifdef __cplusplus
extern "C" {
#endif

/* ---- Placement ---------------------------------------------------------- */

/* The kernel's page, a multiple of UH_PAGE_BYTES. A block whose length is a
 * multiple of it also starts on one, unless its space has split or resized
 * blocks. */
size_t uh_os_page_bytes(void);

/* As uh_heap_create, but the heap lives in the aligned 4 MiB chunks that lie
 * within the caller's memory, whose contents are lost. The memory must be
 * private and anonymous, or shared and writable. The caller has it back,
 * writable, when the heap is destroyed. */
uh_status uh_heap_create_in(void* first, size_t bytes, const char* options,
                            uh_heap** out);

/* The addresses that the heap's blocks can have. */
uh_status uh_heap_extent(const uh_heap* heap, void** first, size_t* bytes);

/* Flags for uh_pages_acquire_aligned and uh_pages_acquire_at, beside UH_ZEROED.
 *
 * UH_UNCOMMITTED: the block is addresses only, which are inaccessible and count
 * towards no limit. Its length is rounded up to whole pages of the kernel.
 * UH_FROM_RESERVE: the request may use what uh_heap_set_reserve holds back. */
#define UH_UNCOMMITTED 2u
#define UH_FROM_RESERVE 4u

/* Acquires the block that starts at `first`. UH_NO_ROOM if one of its pages is
 * in use, or lies in a chunk of another space. */
uh_status uh_pages_acquire_at(uh_space* space, void* first, size_t pages,
                              unsigned flags);

/* ---- Ranges of a block -------------------------------------------------- */

/* An access is 0 or any of these together. */
#define UH_READ 1u
#define UH_WRITE 2u
#define UH_EXECUTE 4u

/* Makes a range readable and writable, or in a code space executable, and has
 * it count towards the limits. Pages that were not committed are zero; the
 * others keep their contents. */
uh_status uh_pages_commit(uh_space* space, void* first, size_t pages);

/* Gives a range's memory back, and makes it addresses only. */
uh_status uh_pages_decommit(uh_space* space, void* first, size_t pages);

/* Gives a range's memory back, so that it reads as zero. Its pages keep their
 * access, and those that were committed stay so. */
uh_status uh_pages_discard(uh_space* space, void* first, size_t pages);

/* Sets the access of a range. UH_BAD_STATE if it is not 0 and a page is not
 * committed. With UH_EXECUTE it also flushes the instruction cache. */
uh_status uh_pages_protect(uh_space* space, void* first, size_t pages,
                           unsigned access);

/* Added to the access of uh_pages_map_file: writes go to the file. */
#define UH_SHARED 8u

/* Commits a range and replaces its contents by those of the file from `offset`
 * on, which are read as they are touched. The file must reach into the range's
 * last page of the kernel. The descriptor may be closed afterwards. */
uh_status uh_pages_map_file(uh_space* space, void* first, size_t pages, int fd,
                            uint64_t offset, unsigned access);

/* ---- Code --------------------------------------------------------------- */

/* The blocks of a space with the option `code=yes` are executable and never
 * writable. This gives the address through which to write to `address`, which
 * is in one of them. The distance between the two is the same for all. */
uh_status uh_pages_writable_view(uh_space* space, const void* address,
                                 void** out);

/* Comes between writing code and running it, in any space of pages. `first` is
 * where the code will run, and the bytes may start and end anywhere in the
 * committed pages of one block. */
uh_status uh_pages_flush_code(uh_space* space, const void* first, size_t bytes);

/* ---- For a collector ---------------------------------------------------- */

/* The block around `address`. UH_FOREIGN_ADDRESS if it is in none of the
 * space's. */
uh_status uh_pages_find(uh_space* space, const void* address, void** first,
                        size_t* pages);

/* Returns nonzero to stop the walk. It may call anything that leaves the space
 * in being, and so may release the block. */
typedef int (*uh_pages_visitor)(void* first, size_t pages, void* context);

/* Visits the space's blocks in address order. One that is acquired meanwhile
 * may be missed. */
uh_status uh_pages_walk(uh_space* space, uh_pages_visitor visit, void* context);

/* Cuts a block in two, of which the first has `pages` pages. A block with
 * guards can be neither split nor resized. */
uh_status uh_pages_split(uh_space* space, void* first, size_t pages);

/* Releases every block. A space with the option `bump=yes` then starts again
 * from its beginning. No other thread may be acquiring from the space. */
uh_status uh_space_reset(uh_space* space);

/* Holds back so many bytes of the heap's limit for requests with the flag
 * UH_FROM_RESERVE, such as a collector's for the objects that it copies.
 * UH_OUT_OF_MEMORY if less than that is left. */
uh_status uh_heap_set_reserve(uh_heap* heap, size_t bytes);

/* ---- Side tables -------------------------------------------------------- */

/* An entry of a few bits for each granule of a heap. Entries start as zero, and
 * take memory once they are written. Use only those of your own blocks: a
 * block's entries may become zero at any time after it is released, and their
 * memory goes back when its pages are purged or decommitted. */
typedef struct uh_side_table {
  unsigned char* entries; /* The first is in the low bits of the first byte. */
  uintptr_t heap_first;   /* The address whose entry is the first. */
  unsigned granule_log2;
  unsigned bits_log2;
} uh_side_table;

/* `granule_bytes` is a power of two from 8 to 512 KiB, and `bits` one from 1 to
 * 64. The table lasts as long as the heap, which holds up to 64. */
uh_status uh_side_table_create(uh_heap* heap, size_t granule_bytes,
                               unsigned bits, uh_side_table* out);

/* Zeroes the entries of whole granules. It touches no page of the table that
 * was never written, and spares the entries that share a byte with these. */
uh_status uh_side_table_clear(uh_heap* heap, const uh_side_table* table,
                              const void* first, size_t bytes);

/* The number of an entry's first bit. */
static inline size_t uh_side_bit(const uh_side_table* table,
                                 const void* address) {
  return ((uintptr_t)address - table->heap_first) >> table->granule_log2
                                                         << table->bits_log2;
}

/* Where an entry lies: for one of 8 bits or more, and for atomic updates. */
static inline void* uh_side_entry(const uh_side_table* table,
                                  const void* address) {
  return table->entries + uh_side_bit(table, address) / 8;
}

/* These two are for entries of up to 8 bits, and are not atomic. */
static inline unsigned uh_side_get(const uh_side_table* table,
                                   const void* address) {
  const size_t bit = uh_side_bit(table, address);
  const unsigned mask = (1u << (1u << table->bits_log2)) - 1;
  return (unsigned)table->entries[bit / 8] >> bit % 8 & mask;
}
static inline void uh_side_set(const uh_side_table* table, const void* address,
                               unsigned value) {
  const size_t bit = uh_side_bit(table, address);
  const unsigned mask = ((1u << (1u << table->bits_log2)) - 1) << bit % 8;
  unsigned char* const byte = table->entries + bit / 8;
  *byte = (unsigned char)((*byte & ~mask) | (value << bit % 8 & mask));
}

#ifdef __cplusplus
}
#endif

#endif /* UNITHEAP_VM_IFACE_UNITHEAP_PAGES_H_ */
