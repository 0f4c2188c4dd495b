// `run --stats`: gathers the snapshots that a command's processes save at exit.

#ifndef UNITHEAP_TOOLS_RUN_FINAL_STATS_H_
#define UNITHEAP_TOOLS_RUN_FINAL_STATS_H_

#include <sys/types.h>

#include <filesystem>
#include <iosfwd>

#include "absl/status/statusor.h"

namespace unitheap::run {

// Makes a private folder, and names it in the environment for the drop-ins.
absl::StatusOr<std::filesystem::path> AskForFinalStats();

// Shows the processes that used the most memory, `command` last, and removes
// the folder.
void ShowFinalStats(const std::filesystem::path& folder, pid_t command,
                    std::ostream& out);

}  // namespace unitheap::run

#endif  // UNITHEAP_TOOLS_RUN_FINAL_STATS_H_
