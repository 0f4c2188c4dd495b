// The drop-in's side of stats_library.h.

#ifndef UNITHEAP_VM_IFACE_DROP_IN_STATS_LOADER_H_
#define UNITHEAP_VM_IFACE_DROP_IN_STATS_LOADER_H_

#include "absl/functional/function_ref.h"
#include "absl/status/status.h"

namespace unitheap::drop_in {

// Loads the library, and starts its server. Either address may be null.
absl::Status ServeStats(const char* socket, const char* tcp);

// Runs `body` while the server has no thread. The library need not be loaded.
void WithoutStatsThreads(absl::FunctionRef<void()> body);

}  // namespace unitheap::drop_in

#endif  // UNITHEAP_VM_IFACE_DROP_IN_STATS_LOADER_H_
