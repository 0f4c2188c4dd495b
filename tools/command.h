// What main() and the subcommands have in common.

#ifndef UNITHEAP_TOOLS_COMMAND_H_
#define UNITHEAP_TOOLS_COMMAND_H_

#include <functional>

#include "absl/status/status.h"

// CLI11 is slow to compile, so only the files that define flags include it.
namespace CLI {
class App;
}  // namespace CLI

namespace unitheap {

// The work of the subcommand that the user chose. main() runs it once the whole
// command line has parsed; for a failure it prints the message and exits
// with 1.
using Command = std::function<absl::Status()>;

}  // namespace unitheap

#endif  // UNITHEAP_TOOLS_COMMAND_H_
