#ifndef UNITHEAP_TOOLS_WATCH_EXPORTER_H_
#define UNITHEAP_TOOLS_WATCH_EXPORTER_H_

#include <chrono>
#include <string>
#include <vector>

#include "absl/status/status.h"
#include "vm_iface/server/socket.h"

namespace unitheap::watch {

// Serves /metrics at `listen` until SIGINT or SIGTERM. Each scrape asks all the
// VMs afresh; one that does not answer within `timeout` shows as down.
absl::Status RunExporter(const std::vector<std::string>& targets,
                         const server::HostPort& listen,
                         std::chrono::milliseconds timeout);

}  // namespace unitheap::watch

#endif  // UNITHEAP_TOOLS_WATCH_EXPORTER_H_
