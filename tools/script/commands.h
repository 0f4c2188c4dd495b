#ifndef UNITHEAP_TOOLS_SCRIPT_COMMANDS_H_
#define UNITHEAP_TOOLS_SCRIPT_COMMANDS_H_

#include "tools/command.h"

namespace unitheap {

// Adds `script`.
void AddScriptCommand(CLI::App& app, Command& chosen);

}  // namespace unitheap

#endif  // UNITHEAP_TOOLS_SCRIPT_COMMANDS_H_
