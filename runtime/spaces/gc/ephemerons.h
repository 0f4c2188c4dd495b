// Ephemerons: pairs whose value is reachable only if their key is.

#ifndef UNITHEAP_RUNTIME_SPACES_GC_EPHEMERONS_H_
#define UNITHEAP_RUNTIME_SPACES_GC_EPHEMERONS_H_

#include <cstddef>
#include <cstdint>

#include "runtime/base/fallible_array.h"

namespace unitheap::gc {

class Marker;

// Where a pair's two words are.
struct Ephemeron {
  std::byte* key;
  // Null for a pair in a layout: the value is then the next word, and both are
  // tagged as their object's kind says.
  std::byte* value;
};

// The ephemerons that one marker has met, and whose values it has not visited.
struct PendingEphemerons {
  static constexpr uint32_t kNone = UINT32_MAX;

  // Their keys were unmarked when it last looked.
  FallibleArray<Ephemeron> unresolved;
  // A list, in the index, of those whose keys it has marked.
  uint32_t woken = kNone;
};

// Finishes a marking in time that is linear in the number of ephemerons.
//
// It goes over the unresolved ones again and again while each pass resolves a
// good share, which is the usual case and needs no index. Otherwise it indexes
// them by key and flags the keys, so that marking a key wakes its ephemerons.
class Ephemerons {
 public:
  // Drains the marker, and marks the value of every pair whose key is marked.
  void Resolve(Marker& marker);
  // Afterwards, sets both words of the other pairs to zero.
  void ClearDead(Marker& marker);

  // For the one marker that marked a flagged key. Markers may call it at once.
  void Wake(const std::byte* key, PendingEphemerons& pending);
  // Moves a helper's ephemerons to its leader.
  void Transfer(Marker& helper, Marker& leader);

 private:
  struct Entry {
    Ephemeron ephemeron;
    const std::byte* key;
    uint32_t next_in_bucket;
    uint32_t next_woken;
  };

  size_t ResolveInOrder(Marker& marker);
  void Drain(Marker& marker);
  void Index(Marker& marker);
  bool MakeBuckets(size_t entries);
  void Link(uint32_t index);
  uint32_t& BucketOf(const std::byte* key) const;

  FallibleArray<Entry> entries_{PendingEphemerons::kNone};
  FallibleArray<uint32_t> buckets_;
};

}  // namespace unitheap::gc

#endif  // UNITHEAP_RUNTIME_SPACES_GC_EPHEMERONS_H_
