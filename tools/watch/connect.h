// From what the user names to a connected socket.

#ifndef UNITHEAP_TOOLS_WATCH_CONNECT_H_
#define UNITHEAP_TOOLS_WATCH_CONNECT_H_

#include <chrono>
#include <string>

#include "absl/status/statusor.h"
#include "runtime/os/descriptors.h"

namespace unitheap::watch {

using Clock = std::chrono::steady_clock;

// Never negative.
std::chrono::milliseconds TimeLeft(Clock::time_point deadline);

// `target` is the first of these that fits: a Unix socket, the id of a process,
// and [HOST:]PORT.
absl::StatusOr<Descriptor> ConnectTo(const std::string& target,
                                     Clock::time_point deadline);

}  // namespace unitheap::watch

#endif  // UNITHEAP_TOOLS_WATCH_CONNECT_H_
