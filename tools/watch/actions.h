// What `stats`, `top` and `map` do, apart from their flags.

#ifndef UNITHEAP_TOOLS_WATCH_ACTIONS_H_
#define UNITHEAP_TOOLS_WATCH_ACTIONS_H_

#include <chrono>
#include <cstdint>
#include <string>

#include "absl/status/status.h"
#include "tools/watch/formats.h"

namespace unitheap::watch {

absl::Status RunStats(const std::string& target, Format format,
                      std::chrono::milliseconds timeout);

// Prints what changed since the saved snapshot `base`.
absl::Status RunStatsChange(const std::string& target, const std::string& base,
                            std::chrono::milliseconds timeout);

// Ends when the user quits, when the VM exits, or after `count` updates unless
// that is 0. A VM that is lost in any other way is an error.
absl::Status RunTop(const std::string& target,
                    std::chrono::milliseconds interval, uint64_t count,
                    std::chrono::milliseconds timeout);

// `out` may be "-" for standard output.
absl::Status RunMap(const std::string& target, const std::string& out,
                    std::chrono::milliseconds timeout);

}  // namespace unitheap::watch

#endif  // UNITHEAP_TOOLS_WATCH_ACTIONS_H_
