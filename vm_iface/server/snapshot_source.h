// All that the server knows of the heaps that it reports.

#ifndef UNITHEAP_VM_IFACE_SERVER_SNAPSHOT_SOURCE_H_
#define UNITHEAP_VM_IFACE_SERVER_SNAPSHOT_SOURCE_H_

#include <cstddef>
#include <optional>
#include <string>

#include "absl/status/statusor.h"

namespace unitheap::server {

struct Order {
  // What is done first: profiling is set to this mean, where 0 stops it; and a
  // census is taken.
  std::optional<size_t> sample_bytes;
  bool census = false;

  // What the snapshot then holds. With no runs it has no maps.
  size_t map_runs = 0;
  bool profiles = false;
};

// Gives a serialized Snapshot, or Unavailable if there can be no census. It
// runs on the server's thread, and may throw std::bad_alloc.
using SnapshotSource = absl::StatusOr<std::string> (*)(const Order& order);

}  // namespace unitheap::server

#endif  // UNITHEAP_VM_IFACE_SERVER_SNAPSHOT_SOURCE_H_
