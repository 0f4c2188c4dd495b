// Turns plain snapshots into the messages of stats.proto.

#ifndef UNITHEAP_RUNTIME_STATS_SERIALIZE_H_
#define UNITHEAP_RUNTIME_STATS_SERIALIZE_H_

#include <cstdint>
#include <map>
#include <optional>
#include <string>

#include "runtime/base/snapshot.h"

namespace unitheap {

// A serialized HeapStats.
std::string SerializeHeapStats(const HeapSnapshot& heap);

struct HeapRecord {
  HeapSnapshot stats;
  std::optional<HeapMapSnapshot> map;
};
using HeapRecords = std::map<uint64_t, HeapRecord>;  // By the heap's id.

// A serialized Snapshot of this process, taken now.
std::string SerializeSnapshot(const HeapRecords& heaps);

}  // namespace unitheap

#endif  // UNITHEAP_RUNTIME_STATS_SERIALIZE_H_
