// The file that `--out` names, or "-" for standard output.

#ifndef UNITHEAP_TOOLS_WATCH_OUTPUT_H_
#define UNITHEAP_TOOLS_WATCH_OUTPUT_H_

#include <string>

#include "absl/status/status.h"

namespace unitheap::watch {

// Whether writing `out` would destroy `input`.
bool WouldReplace(const std::string& out, const std::string& input);

absl::Status WriteOutput(const std::string& out, const std::string& bytes);

}  // namespace unitheap::watch

#endif  // UNITHEAP_TOOLS_WATCH_OUTPUT_H_
