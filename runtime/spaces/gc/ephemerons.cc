#include "runtime/spaces/gc/ephemerons.h"

#include <algorithm>
#include <bit>
#include <cstring>
#include <utility>

#include "runtime/base/address_map.h"
#include "runtime/spaces/gc/marker.h"
#include "runtime/spaces/gc/object_state.h"

namespace unitheap::gc {
namespace {

constexpr uint32_t kNone = PendingEphemerons::kNone;

void Clear(Ephemeron pair) {
  std::memset(pair.key, 0, kWordBytes);
  std::memset(pair.value != nullptr ? pair.value : pair.key + kWordBytes, 0,
              kWordBytes);
}

}  // namespace

void Ephemerons::Resolve(Marker& marker) {
  Drain(marker);
  while (const size_t resolved = ResolveInOrder(marker)) {
    if (4 * resolved < marker.ephemerons().unresolved.size()) Index(marker);
  }
}

// Draining may add to the list, and so move it.
size_t Ephemerons::ResolveInOrder(Marker& marker) {
  FallibleArray<Ephemeron>& list = marker.ephemerons().unresolved;
  size_t resolved = 0;
  size_t kept = 0;
  bool drained = true;
  for (size_t i = 0; i < list.size(); ++i) {
    const Ephemeron pair = list[i];
    const std::byte* const key = marker.KeyOf(pair);
    if (!marker.IsMarked(key) && !std::exchange(drained, true)) Drain(marker);
    if (marker.IsMarked(key)) {
      marker.VisitValueOf(pair);
      drained = false;
      ++resolved;
    } else {
      list[kept++] = pair;
    }
    if (i + 1 == list.size() && !std::exchange(drained, true)) Drain(marker);
  }
  list.SetEnd(list.begin() + kept);
  return resolved;
}

void Ephemerons::Drain(Marker& marker) {
  uint32_t& woken = marker.ephemerons().woken;
  for (marker.Drain(); woken != kNone; marker.Drain()) {
    while (woken != kNone) {
      const Entry& entry = entries_[woken];
      woken = entry.next_woken;
      marker.VisitValueOf(entry.ephemeron);
    }
  }
}

// Without memory for the index, the passes still finish, only slowly.
void Ephemerons::Index(Marker& marker) {
  FallibleArray<Ephemeron>& list = marker.ephemerons().unresolved;
  const size_t most = entries_.size() + list.size();
  if (!entries_.Reserve(most) || !MakeBuckets(most)) return;
  list.SetEnd(std::remove_if(list.begin(), list.end(), [&](Ephemeron pair) {
    const std::byte* const key = marker.KeyOf(pair);
    if (marker.IsMarked(key) || !entries_.Push({pair, key, kNone, kNone})) {
      return false;
    }
    Link(static_cast<uint32_t>(entries_.size() - 1));
    marker.table().StateOf(key) |= kAwaited;
    return true;
  }));
}

bool Ephemerons::MakeBuckets(size_t entries) {
  if (entries <= buckets_.size()) return true;
  const size_t count = std::bit_ceil(entries);
  if (!buckets_.Reserve(count)) return false;
  buckets_.SetEnd(std::fill_n(buckets_.begin(), count, kNone));
  for (uint32_t i = 0; i < entries_.size(); ++i) Link(i);
  return true;
}

void Ephemerons::Link(uint32_t index) {
  Entry& entry = entries_[index];
  entry.next_in_bucket = std::exchange(BucketOf(entry.key), index);
}

uint32_t& Ephemerons::BucketOf(const std::byte* key) const {
  return buckets_[HashOfAddress(key) & (buckets_.size() - 1)];
}

void Ephemerons::Wake(const std::byte* key, PendingEphemerons& pending) {
  for (uint32_t i = BucketOf(key); i != kNone; i = entries_[i].next_in_bucket) {
    if (entries_[i].key == key) {
      entries_[i].next_woken = std::exchange(pending.woken, i);
    }
  }
}

void Ephemerons::Transfer(Marker& helper, Marker& leader) {
  PendingEphemerons& from = helper.ephemerons();
  PendingEphemerons& to = leader.ephemerons();
  while (from.woken != kNone) {
    const uint32_t index = from.woken;
    from.woken = std::exchange(entries_[index].next_woken, to.woken);
    to.woken = index;
  }
  if (!to.unresolved.MoveFrom(from.unresolved)) {
    for (const Ephemeron pair : from.unresolved) leader.VisitEphemeron(pair);
  }
}

void Ephemerons::ClearDead(Marker& marker) {
  for (const Ephemeron pair : marker.ephemerons().unresolved) Clear(pair);
  for (const Entry& entry : entries_) {
    if (!marker.IsMarked(entry.key)) Clear(entry.ephemeron);
  }
}

}  // namespace unitheap::gc
