#ifndef UNITHEAP_TOOLS_RUN_COMMANDS_H_
#define UNITHEAP_TOOLS_RUN_COMMANDS_H_

#include "tools/command.h"

namespace unitheap {

// Adds `run`. It takes the command's words straight from main's `argv`, since
// the parser would read some of them, such as "[a,b]", as lists.
void AddRunCommand(CLI::App& app, Command& chosen, char** argv);

}  // namespace unitheap

#endif  // UNITHEAP_TOOLS_RUN_COMMANDS_H_
