// Memory straight from the kernel, for code that must not call malloc even to
// report a failure. It is never unmapped.

#ifndef UNITHEAP_RUNTIME_OS_BARE_MEMORY_H_
#define UNITHEAP_RUNTIME_OS_BARE_MEMORY_H_

#include "freelist/quantity.h"

namespace unitheap {

// Zeroed and aligned to a page; null if the OS refuses.
void* MapBareMemory(Bytes size);

// Purges the whole OS pages within a range, if the OS agrees.
void PurgeBareMemory(void* first, Bytes size);

}  // namespace unitheap

#endif  // UNITHEAP_RUNTIME_OS_BARE_MEMORY_H_
