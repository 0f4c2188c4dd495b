// What `unitheap run` and the drop-ins agree on.

#ifndef UNITHEAP_VM_IFACE_DROP_IN_RUN_PROTOCOL_H_
#define UNITHEAP_VM_IFACE_DROP_IN_RUN_PROTOCOL_H_

namespace unitheap::drop_in {

// Names a folder in which each process saves a snapshot at exit, as a file
// named for its id. It leaves the option `stats_file` to the user.
inline constexpr char kStatsFolderVariable[] = "UNITHEAP_RUN_STATS";

}  // namespace unitheap::drop_in

#endif  // UNITHEAP_VM_IFACE_DROP_IN_RUN_PROTOCOL_H_
