/* unitheap's stats server, a library of its own so that a VM without it carries
 * no gRPC. docs/stats.md describes what it serves. */

#ifndef UNITHEAP_VM_IFACE_UNITHEAP_SERVER_H_
#define UNITHEAP_VM_IFACE_UNITHEAP_SERVER_H_

#include "unitheap.h"

#ifdef __cplusplus
extern "C" {
#endif

/* Listens where the heap's options `stats_socket` and `stats_tcp` say. With
 * neither it does nothing and returns UH_OK, so a VM can always call it.
 *
 * A process has one server, which reports all its heaps at every address and
 * runs until exit. A further call adds only the addresses that are new.
 *
 * No failure harms the heap: warn, and run on. UH_BAD_OPTION is a malformed
 * address and UH_OS_ERROR one that cannot be bound. UH_BAD_STATE means that
 * this process was forked, without an exec, from one that tried to serve. */
uh_status uh_stats_server_start(uh_heap* heap);

#ifdef __cplusplus
}
#endif

#endif /* UNITHEAP_VM_IFACE_UNITHEAP_SERVER_H_ */
