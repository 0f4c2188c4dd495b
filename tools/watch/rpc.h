#ifndef UNITHEAP_TOOLS_WATCH_RPC_H_
#define UNITHEAP_TOOLS_WATCH_RPC_H_

#include <chrono>
#include <string>

#include "absl/status/statusor.h"
#include "runtime/os/descriptors.h"

namespace unitheap::watch {

// Makes one call of unitheap.v1.StatsService over a connected socket, and
// returns the serialized reply. gRPC is given no address, so no proxy applies.
absl::StatusOr<std::string> CallStatsService(Descriptor socket,
                                             const std::string& method,
                                             const std::string& request,
                                             std::chrono::milliseconds timeout);

}  // namespace unitheap::watch

#endif  // UNITHEAP_TOOLS_WATCH_RPC_H_
