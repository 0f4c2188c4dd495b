// All that the server knows of the heaps that it reports.

#ifndef UNITHEAP_VM_IFACE_SERVER_SNAPSHOT_SOURCE_H_
#define UNITHEAP_VM_IFACE_SERVER_SNAPSHOT_SOURCE_H_

#include <cstddef>
#include <string>

namespace unitheap::server {

// Gives a serialized Snapshot, with maps of at most `map_runs` runs or none for
// 0. It runs on the server's thread, and may throw std::bad_alloc.
using SnapshotSource = std::string (*)(size_t map_runs);

}  // namespace unitheap::server

#endif  // UNITHEAP_VM_IFACE_SERVER_SNAPSHOT_SOURCE_H_
