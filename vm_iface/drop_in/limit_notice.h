// A limit counts only what comes from the heap. A program that maps memory by
// itself can go far past it, and its user should learn of that.

#ifndef UNITHEAP_VM_IFACE_DROP_IN_LIMIT_NOTICE_H_
#define UNITHEAP_VM_IFACE_DROP_IN_LIMIT_NOTICE_H_

#include "freelist/quantity.h"

namespace unitheap::drop_in {

// Has this process say so at exit, if its peak was far above `limit`.
void WatchForEscapeFrom(Bytes limit);

}  // namespace unitheap::drop_in

#endif  // UNITHEAP_VM_IFACE_DROP_IN_LIMIT_NOTICE_H_
