// Makes memory zero without making any of it resident.

#ifndef UNITHEAP_RUNTIME_PAGES_CLEARING_H_
#define UNITHEAP_RUNTIME_PAGES_CLEARING_H_

#include "freelist/quantity.h"
#include "runtime/os/virtual_memory.h"

namespace unitheap {

// The largest part of `range` whose ends are multiples of `page`.
MemoryRange WholePagesIn(MemoryRange range, Bytes page);

bool IsZero(MemoryRange range);

// Writes only to the pages that are not zero. Reading a page that was never
// written takes no memory, since the kernel maps its shared page of zeros.
void ClearWrittenPages(MemoryRange range);

// The same, but the whole pages go back to the OS.
void ClearAndDiscard(VirtualMemory& os, MemoryRange range);

}  // namespace unitheap

#endif  // UNITHEAP_RUNTIME_PAGES_CLEARING_H_
