// The allocators that `unitheap replay --on` can name.

#ifndef UNITHEAP_TOOLS_REPLAY_REPLAY_TARGETS_H_
#define UNITHEAP_TOOLS_REPLAY_REPLAY_TARGETS_H_

#include <memory>
#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "absl/strings/string_view.h"
#include "tools/replay/replay.h"

namespace unitheap {

std::vector<std::string> ReplayTargetNames();

// All but "units" stand on a heap of their own, which obeys UNITHEAP_OPTIONS.
absl::StatusOr<std::unique_ptr<ReplayTarget>> CreateReplayTarget(
    absl::string_view name);

}  // namespace unitheap

#endif  // UNITHEAP_TOOLS_REPLAY_REPLAY_TARGETS_H_
