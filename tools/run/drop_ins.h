// The drop-ins that `run` can put under a program, and how it does so.

#ifndef UNITHEAP_TOOLS_RUN_DROP_INS_H_
#define UNITHEAP_TOOLS_RUN_DROP_INS_H_

#include "absl/status/status.h"

namespace unitheap::run {

struct DropIns {
  bool malloc = false;
  bool gc = false;
};

// Sets this process's environment so that programs load them; at least one.
absl::Status Preload(DropIns drop_ins);

}  // namespace unitheap::run

#endif  // UNITHEAP_TOOLS_RUN_DROP_INS_H_
