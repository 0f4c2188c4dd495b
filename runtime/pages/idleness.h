// When to purge free memory inside the pages that a space keeps.

#ifndef UNITHEAP_RUNTIME_PAGES_IDLENESS_H_
#define UNITHEAP_RUNTIME_PAGES_IDLENESS_H_

#include <cstdint>

namespace unitheap {

// Any change to the free memory makes it kBusy again.
enum class Idleness : uint8_t { kBusy, kStale, kPurged };

// Advances `idleness` by one purge, and tells whether that purge takes the
// memory. With `stale_only`, it must have been left alone since the one before.
constexpr bool ShouldPurge(Idleness& idleness, bool stale_only) {
  if (idleness == Idleness::kPurged) return false;
  const bool spared = stale_only && idleness == Idleness::kBusy;
  idleness = spared ? Idleness::kStale : Idleness::kPurged;
  return !spared;
}

}  // namespace unitheap

#endif  // UNITHEAP_RUNTIME_PAGES_IDLENESS_H_
