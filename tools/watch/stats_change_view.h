#ifndef UNITHEAP_TOOLS_WATCH_STATS_CHANGE_VIEW_H_
#define UNITHEAP_TOOLS_WATCH_STATS_CHANGE_VIEW_H_

#include <string>

#include "tools/watch/text.h"
#include "unitheap/v1/stats.pb.h"

namespace unitheap::watch {

// What grew and what shrank since `base`. Heaps and spaces are matched by name,
// and those of one name in order, so the two may come from different runs.
Lines StatsChangeView(const v1::Snapshot& now, const v1::Snapshot& base);

// "Compared with jvm (pid 4242) at 2025-01-31 12:00:00 UTC, 5m 00s earlier"
std::string BaseTitle(const v1::Snapshot& now, const v1::Snapshot& base);

}  // namespace unitheap::watch

#endif  // UNITHEAP_TOOLS_WATCH_STATS_CHANGE_VIEW_H_
