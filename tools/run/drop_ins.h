// The drop-ins that `run` can put under a program, and how it does so.

#ifndef UNITHEAP_TOOLS_RUN_DROP_INS_H_
#define UNITHEAP_TOOLS_RUN_DROP_INS_H_

#include <optional>
#include <string>

#include "absl/status/status.h"

namespace unitheap::run {

struct DropIns {
  bool malloc = false;
  bool gc = false;
};

// Sets this process's environment so that programs load them; at least one.
absl::Status Preload(DropIns drop_ins);

// These name a library that is in LD_PRELOAD already, and so would serve the
// calls in a drop-in's place. One that only watches malloc does not count.
std::optional<std::string> PreloadedMalloc();
std::optional<std::string> PreloadedCollector();

}  // namespace unitheap::run

#endif  // UNITHEAP_TOOLS_RUN_DROP_INS_H_
