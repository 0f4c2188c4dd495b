// Serves the C library's own calls while a fork is stalled, when they can take
// no lock (CriticalSection::Shelter). Each has waited 20 ms, so they are few.

#ifndef UNITHEAP_VM_IFACE_MALLOC_STOPGAP_H_
#define UNITHEAP_VM_IFACE_MALLOC_STOPGAP_H_

#include "freelist/quantity.h"

namespace unitheap::drop_in::stopgap {

// A zeroed mapping of its own, aligned to a page. Null if there are too many.
void* Allocate(Bytes bytes);
// These two accept any address. Zero or false if it is not such a block.
Bytes SizeOf(const void* block);
bool Free(void* block);

// Keeps a block that a stalled or nested call cannot free. Outside a critical
// section it loses the block if too many wait.
void Postpone(void* block);
// Null if none waits.
void* TakePostponed();

}  // namespace unitheap::drop_in::stopgap

#endif  // UNITHEAP_VM_IFACE_MALLOC_STOPGAP_H_
