// The stats server of a process. It needs nothing of the core but a function
// that gives snapshots.
//
// It speaks gRPC's protocol over nghttp2, which only transforms bytes. gRPC's
// own library keeps threads and descriptors that a guest could not answer for.

#ifndef UNITHEAP_VM_IFACE_SERVER_SERVER_H_
#define UNITHEAP_VM_IFACE_SERVER_SERVER_H_

#include "absl/status/status.h"
#include "vm_iface/server/snapshot_source.h"

namespace unitheap::server {

// The values of the options `stats_socket` and `stats_tcp`. Either may be null.
struct Addresses {
  const char* socket_path = nullptr;
  const char* tcp = nullptr;
};

// Listens at those of `addresses` that are new, or at none of them. `source` is
// the same at every call. Fails with InvalidArgument for a malformed address,
// FailedPrecondition in a forked child, and Unavailable if the OS refuses.
absl::Status Serve(const Addresses& addresses, SnapshotSource source);

// Lets a forked child call Serve, where its parent has. No other thread may be
// in Serve.
void InheritServer(SnapshotSource source);

}  // namespace unitheap::server

#endif  // UNITHEAP_VM_IFACE_SERVER_SERVER_H_
