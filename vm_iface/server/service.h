#ifndef UNITHEAP_VM_IFACE_SERVER_SERVICE_H_
#define UNITHEAP_VM_IFACE_SERVER_SERVICE_H_

#include "absl/status/status.h"
#include "vm_iface/server/acceptor.h"

namespace unitheap::server {

// Starts `acceptor`, and serves unitheap.v1.StatsService on its connections
// until the process ends. Call it once.
absl::Status StartService(Acceptor& acceptor);

}  // namespace unitheap::server

#endif  // UNITHEAP_VM_IFACE_SERVER_SERVICE_H_
