#ifndef UNITHEAP_TOOLS_WATCH_COMMANDS_H_
#define UNITHEAP_TOOLS_WATCH_COMMANDS_H_

#include "tools/command.h"

namespace unitheap {

// Adds `stats`, `top`, `map` and `export`.
void AddWatchCommands(CLI::App& app, Command& chosen);

}  // namespace unitheap

#endif  // UNITHEAP_TOOLS_WATCH_COMMANDS_H_
