// Turns plain snapshots into the messages of stats.proto.

#ifndef UNITHEAP_RUNTIME_STATS_SERIALIZE_H_
#define UNITHEAP_RUNTIME_STATS_SERIALIZE_H_

#include <span>
#include <string>

#include "runtime/base/snapshot.h"

namespace unitheap {

// A serialized HeapStats.
std::string SerializeHeapStats(const HeapSnapshot& heap);

// A serialized Snapshot of this process, taken now.
std::string SerializeSnapshot(std::span<const HeapSnapshot> heaps,
                              std::span<const HeapMapSnapshot> maps);

}  // namespace unitheap

#endif  // UNITHEAP_RUNTIME_STATS_SERIALIZE_H_
