// Runs a command in this process's place, or as a child that seems to be.

#ifndef UNITHEAP_TOOLS_RUN_SUPERVISOR_H_
#define UNITHEAP_TOOLS_RUN_SUPERVISOR_H_

#include <sys/types.h>

#include <string>

#include "absl/status/statusor.h"

namespace unitheap::run {

// `words` ends with null, as for execv.
struct Invocation {
  std::string program;
  char* const* words;
};

// Returns only if it fails.
absl::Status Become(const Invocation& invocation);

struct Ending {
  pid_t process;
  int status;  // As waitpid gives it.
};

// Waits for the command, and passes on the signals that were meant for it. This
// process keeps no descriptor but standard error, so the command's streams
// close when it closes them.
absl::StatusOr<Ending> Supervise(const Invocation& invocation);

// Ends this process with the same exit status, or by the same signal.
[[noreturn]] void EndLike(const Ending& ending);

}  // namespace unitheap::run

#endif  // UNITHEAP_TOOLS_RUN_SUPERVISOR_H_
