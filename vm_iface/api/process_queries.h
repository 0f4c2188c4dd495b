// What the service may ask of every heap of the process, besides a snapshot.

#ifndef UNITHEAP_VM_IFACE_API_PROCESS_QUERIES_H_
#define UNITHEAP_VM_IFACE_API_PROCESS_QUERIES_H_

#include "absl/status/status.h"
#include "freelist/quantity.h"

namespace unitheap {

// Zero stops it.
absl::Status SetProfilingOfProcess(Bytes mean);
absl::Status TakeCensusOfProcess();

}  // namespace unitheap

#endif  // UNITHEAP_VM_IFACE_API_PROCESS_QUERIES_H_
