// What `unitheap stats` shows a person, and the parts that `top` shares.

#ifndef UNITHEAP_TOOLS_WATCH_STATS_VIEW_H_
#define UNITHEAP_TOOLS_WATCH_STATS_VIEW_H_

#include <string>

#include "tools/watch/text.h"
#include "unitheap/v1/stats.pb.h"

namespace unitheap::watch {

// For each heap: a summary, a table of its spaces, and their allocators.
Lines StatsView(const v1::Snapshot& snapshot);

// "jvm (pid 4242) at 2025-01-31 12:00:00 UTC"
std::string ProcessTitle(const v1::Snapshot& snapshot);

// The pages of all heaps that take memory, in bytes.
double HeapsResidentBytes(const v1::Snapshot& snapshot);

// ProcessTitle, and under it the process's resident size if that is known.
Lines ProcessHeading(const v1::Snapshot& snapshot);

// "Heap 1: 38.2 MiB used, 60% of its 64.0 MiB limit, up 3.20 s"
std::string HeapTitle(const v1::HeapStats& heap);

// The spaces that have uncommitted or executable pages; empty if none has.
Lines CommitmentTable(const v1::HeapStats& heap, size_t name_columns);

// Pages as a size, or a dash for none, so that the eye skips them.
std::string PagesCell(const v1::HeapStats& heap, uint64_t pages);

}  // namespace unitheap::watch

#endif  // UNITHEAP_TOOLS_WATCH_STATS_VIEW_H_
