// What the C and C++ names of the drop-in come down to.
//
// A call tries three things in turn: this thread's bins, inline; its arena's
// other fast paths; and the malloc space. A call that comes while its thread is
// inside unitheap cannot use the space. It comes from the C library on our
// behalf, or from a signal handler, and is served from metadata.

#ifndef UNITHEAP_VM_IFACE_MALLOC_CALLS_H_
#define UNITHEAP_VM_IFACE_MALLOC_CALLS_H_

#include <cstddef>

#include "freelist/quantity.h"
#include "runtime/spaces/malloc/arena.h"
#include "runtime/spaces/malloc/size_class.h"

// In an exported function, the address that it returns to.
#define UNITHEAP_CALLER __builtin_return_address(0)

#pragma GCC visibility push(hidden)

namespace unitheap::drop_in {

using malloc_heap::Arena;

inline void* TryAllocateSmall(size_t bytes) {
  Arena* const arena = Arena::pinned;
  return arena != nullptr ? arena->TryAllocateSmall(Bytes(bytes)) : nullptr;
}

inline void* TryAllocateSmallZeroed(size_t bytes) {
  Arena* const arena = Arena::pinned;
  return arena != nullptr ? arena->TryAllocateSmallZeroed(Bytes(bytes))
                          : nullptr;
}

inline bool TryFreeSmall(void* block) {
  Arena* const arena = Arena::pinned;
  return arena != nullptr && arena->TryFreeSmall(block);
}

// These set errno to ENOMEM when they give null, and otherwise leave it alone.
void* Allocate(size_t bytes, const void* caller);
void* AllocateZeroed(size_t bytes, const void* caller);
// `alignment` is a power of two.
void* AllocateAligned(size_t bytes, size_t alignment, const void* caller);
// `block` is not null, and `bytes` is not zero.
void* Reallocate(void* block, size_t bytes, const void* caller);

// These accept null.
void Free(void* block, const void* caller);
size_t UsableSize(const void* block);

// Tells whether any memory went back to the OS.
bool Purge();
// All zero where the heap cannot be asked.
SpaceSnapshot Measure();

}  // namespace unitheap::drop_in

#pragma GCC visibility pop

#endif  // UNITHEAP_VM_IFACE_MALLOC_CALLS_H_
