// Figures that a snapshot implies, worked out once for every view.

#ifndef UNITHEAP_TOOLS_WATCH_FIGURES_H_
#define UNITHEAP_TOOLS_WATCH_FIGURES_H_

#include <cstdint>
#include <optional>

#include "unitheap/v1/stats.pb.h"

namespace unitheap::watch {

// The free pages that lie in holes too short for the space's average block. It
// is an estimate, because a snapshot has the holes' lengths by power of two.
double StrandedPages(const v1::SpaceStats& space);

// What the views call FRAG: stranded / (stranded + used + cached) pages.
double StrandedShare(const v1::SpaceStats& space);

// Nothing if the space does not know them.
std::optional<uint64_t> LiveBytes(const v1::SpaceStats& space);

// Whether there is more to say of the pages than their states.
inline bool HasUncommittedOrExecutable(const v1::PageCounts& pages) {
  return pages.uncommitted() > 0 || pages.executable() > 0;
}

// Releases up to 1.1 gave only the count and the total pause of minor ones.
bool KnowsEachKindsPauses(const v1::GcStats& gc);

// Some of a collector's collections, since it was created.
struct Collections {
  static Collections All(const v1::GcStats& gc);
  static Collections Minor(const v1::GcStats& gc);
  static Collections Full(const v1::GcStats& gc);

  double mean_pause_nanos() const;

  uint64_t count = 0;
  uint64_t pause_nanos = 0;
  std::optional<uint64_t> max_pause_nanos;
};

}  // namespace unitheap::watch

#endif  // UNITHEAP_TOOLS_WATCH_FIGURES_H_
