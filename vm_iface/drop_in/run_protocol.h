// What `unitheap run` and the drop-ins agree on.

#ifndef UNITHEAP_VM_IFACE_DROP_IN_RUN_PROTOCOL_H_
#define UNITHEAP_VM_IFACE_DROP_IN_RUN_PROTOCOL_H_

namespace unitheap::drop_in {

// Names a folder in which each process saves a snapshot at exit, as a file
// named for its id. It leaves the option `stats_file` to the user.
inline constexpr char kStatsFolderVariable[] = "UNITHEAP_RUN_STATS";

// With the id of the command's own process, it names a pipe in that folder. As
// that process ends, it writes a byte there and waits until the reader is gone.
inline constexpr char kEndingPipePrefix[] = "ending-";

}  // namespace unitheap::drop_in

#endif  // UNITHEAP_VM_IFACE_DROP_IN_RUN_PROTOCOL_H_
