// Hands the stats server on to a forked child that outlives its parent, which
// is how a program becomes a daemon. It is for a host that cannot ask itself.

#ifndef UNITHEAP_VM_IFACE_SERVER_HEIR_H_
#define UNITHEAP_VM_IFACE_SERVER_HEIR_H_

#include "vm_iface/server/server.h"

namespace unitheap::server {

// From now on each forked child has a thread that waits for its parent's end,
// and then serves at `addresses` if they are free. Call it once, after Serve.
void BequeathToChildren(const Addresses& addresses, SnapshotSource source);

}  // namespace unitheap::server

#endif  // UNITHEAP_VM_IFACE_SERVER_HEIR_H_
