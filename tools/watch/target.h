// Getting a snapshot from what the user names. An error names the target.

#ifndef UNITHEAP_TOOLS_WATCH_TARGET_H_
#define UNITHEAP_TOOLS_WATCH_TARGET_H_

#include <chrono>
#include <string>

#include "absl/status/statusor.h"
#include "unitheap/v1/stats.pb.h"

namespace unitheap::watch {

enum class Maps { kWithout, kWith };

// Asks the running VM at `target`, a Unix socket or [HOST:]PORT.
absl::StatusOr<v1::Snapshot> AskVm(const std::string& target, Maps maps,
                                   std::chrono::milliseconds timeout);

// The same, but `target` may also be a saved snapshot, or "-" for one on
// standard input.
absl::StatusOr<v1::Snapshot> LoadSnapshot(const std::string& target, Maps maps,
                                          std::chrono::milliseconds timeout);

}  // namespace unitheap::watch

#endif  // UNITHEAP_TOOLS_WATCH_TARGET_H_
