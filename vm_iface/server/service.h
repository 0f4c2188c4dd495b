#ifndef UNITHEAP_VM_IFACE_SERVER_SERVICE_H_
#define UNITHEAP_VM_IFACE_SERVER_SERVICE_H_

#include <functional>

#include "absl/status/statusor.h"
#include "vm_iface/server/socket.h"

namespace unitheap::server {

// Starts unitheap.v1.StatsService on a thread that runs until the process ends.
// Returns the function that gives it a connected, non-blocking socket to serve.
absl::StatusOr<std::function<void(Descriptor)>> StartService();

}  // namespace unitheap::server

#endif  // UNITHEAP_VM_IFACE_SERVER_SERVICE_H_
