#include "tools/watch/figures.h"

#include <algorithm>

#include "tools/watch/snapshot.h"

namespace unitheap::watch {

double StrandedPages(const v1::SpaceStats& space) {
  if (space.acquires() <= space.releases()) return 0;
  const uint64_t average_block =
      space.pages().used() / (space.acquires() - space.releases());
  double pages = 0;
  for (const v1::Histogram::Bucket& holes : space.free_runs().buckets()) {
    if (holes.max() >= average_block) continue;
    pages += Real(holes.count()) * (Real(holes.min()) + Real(holes.max())) / 2;
  }
  return std::min(pages, Real(space.pages().free()));
}

double StrandedShare(const v1::SpaceStats& space) {
  const double stranded = StrandedPages(space);
  const double held = Real(space.pages().used()) + Real(space.pages().cached());
  return stranded / std::max(stranded + held, 1.0);
}

std::optional<uint64_t> LiveBytes(const v1::SpaceStats& space) {
  if (space.has_gc()) return space.gc().live_bytes();
  if (space.has_pool()) return space.pool().live_bytes();
  if (space.has_malloc()) return space.malloc().live_bytes();
  return std::nullopt;
}

bool KnowsEachKindsPauses(const v1::GcStats& gc) {
  return gc.has_minor_pauses() || gc.minor_collections() == 0;
}

Collections Collections::All(const v1::GcStats& gc) {
  return {gc.collections(), gc.total_pause_nanos(), gc.max_pause_nanos()};
}

Collections Collections::Minor(const v1::GcStats& gc) {
  Collections minor = {std::min(gc.minor_collections(), gc.collections()),
                       std::min(gc.minor_pause_nanos(), gc.total_pause_nanos()),
                       std::nullopt};
  if (KnowsEachKindsPauses(gc))
    minor.max_pause_nanos = gc.max_minor_pause_nanos();
  return minor;
}

Collections Collections::Full(const v1::GcStats& gc) {
  const Collections minor = Minor(gc);
  if (minor.count == 0) return All(gc);
  Collections full = {gc.collections() - minor.count,
                      gc.total_pause_nanos() - minor.pause_nanos, std::nullopt};
  if (KnowsEachKindsPauses(gc))
    full.max_pause_nanos = gc.max_full_pause_nanos();
  return full;
}

double Collections::mean_pause_nanos() const {
  return Real(pause_nanos) / std::max(Real(count), 1.0);
}

}  // namespace unitheap::watch
