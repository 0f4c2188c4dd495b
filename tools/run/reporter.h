// `run --stats`: a process that shows the stats when the command ends.
//
// It is neither the command's parent nor, as far as wait() can tell, its child,
// and it has a session of its own. So the command has the same id, parent,
// signals and job control as without it.

#ifndef UNITHEAP_TOOLS_RUN_REPORTER_H_
#define UNITHEAP_TOOLS_RUN_REPORTER_H_

#include <filesystem>

#include "absl/status/status.h"

namespace unitheap::run {

// Call it in the process that is about to become the command, with the folder
// from AskForFinalStats. If the folder is removed, the reporter shows nothing.
// It keeps no descriptor of the command's but standard error.
absl::Status StartReporter(const std::filesystem::path& folder);

}  // namespace unitheap::run

#endif  // UNITHEAP_TOOLS_RUN_REPORTER_H_
