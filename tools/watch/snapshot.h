// Reading a snapshot that may come from anywhere, and the figures that every
// view of one needs.

#ifndef UNITHEAP_TOOLS_WATCH_SNAPSHOT_H_
#define UNITHEAP_TOOLS_WATCH_SNAPSHOT_H_

#include <cstddef>
#include <cstdint>
#include <string>

#include "absl/status/statusor.h"
#include "unitheap/v1/stats.pb.h"

namespace unitheap::watch {

inline constexpr size_t kMaxSnapshotBytes = size_t{32} << 20;
// Messages, strings in lists and unknown fields, each of which becomes an
// object when parsed.
inline constexpr int kMaxRecords = 1 << 20;

// Reads a serialized Snapshot, or a HeapStats as a snapshot of that one heap.
//
// The result is small enough to render, its ids are unique and its maps are
// well formed. Its profiles' indexes are in range, and each figure of its sites
// and types sums to at most 2^62. Its other numbers can be anything, and its
// names any UTF-8. It has no `whole` set.
absl::StatusOr<v1::Snapshot> ParseSnapshot(const std::string& bytes);

inline double Real(uint64_t number) { return static_cast<double>(number); }

inline double BytesOf(const v1::HeapStats& heap, uint64_t pages) {
  return Real(pages) * Real(heap.page_bytes());
}

// "pages", "pool", "malloc", "gc", or "other" for a later release's kind.
const char* KindName(v1::SpaceKind kind);

}  // namespace unitheap::watch

#endif  // UNITHEAP_TOOLS_WATCH_SNAPSHOT_H_
