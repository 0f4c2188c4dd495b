#ifndef UNITHEAP_TOOLS_PROFILE_COMMANDS_H_
#define UNITHEAP_TOOLS_PROFILE_COMMANDS_H_

#include "tools/command.h"

namespace unitheap {

// Adds `profile` and `census`.
void AddProfileCommands(CLI::App& app, Command& chosen);

}  // namespace unitheap

#endif  // UNITHEAP_TOOLS_PROFILE_COMMANDS_H_
