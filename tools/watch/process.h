// Finds the stats socket of a process, through /proc.

#ifndef UNITHEAP_TOOLS_WATCH_PROCESS_H_
#define UNITHEAP_TOOLS_WATCH_PROCESS_H_

#include <sys/types.h>

#include <string>
#include <vector>

namespace unitheap::watch {

bool ProcessExists(pid_t pid);

// The paths, as we must write them, of the Unix sockets on which `pid` may be
// serving stats. The host's other sockets are not among them.
std::vector<std::string> StatsSocketsOf(pid_t pid);

// Says why `pid` has no such socket, and how to give it one.
std::string WhyNoStatsSocket(pid_t pid);

}  // namespace unitheap::watch

#endif  // UNITHEAP_TOOLS_WATCH_PROCESS_H_
