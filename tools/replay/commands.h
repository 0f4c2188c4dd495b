#ifndef UNITHEAP_TOOLS_REPLAY_COMMANDS_H_
#define UNITHEAP_TOOLS_REPLAY_COMMANDS_H_

#include "tools/command.h"

namespace unitheap {

// Adds `replay`.
void AddReplayCommand(CLI::App& app, Command& chosen);

}  // namespace unitheap

#endif  // UNITHEAP_TOOLS_REPLAY_COMMANDS_H_
