// A snapshot as JSON or textproto, written and read back.

#ifndef UNITHEAP_TOOLS_WATCH_SNAPSHOT_TEXT_H_
#define UNITHEAP_TOOLS_WATCH_SNAPSHOT_TEXT_H_

#include <string>

#include "absl/status/statusor.h"
#include "unitheap/v1/stats.pb.h"

namespace unitheap::watch {

std::string ToJson(const v1::Snapshot& snapshot);

// Comments mark its first and last lines, so that a cut shows.
std::string ToTextProto(const v1::Snapshot& snapshot);

// As ParseSnapshot, but `bytes` may also be either text, however it was saved.
// An error starts with `name`, and for textproto the line.
absl::StatusOr<v1::Snapshot> ParseAnySnapshot(const std::string& name,
                                              const std::string& bytes);

}  // namespace unitheap::watch

#endif  // UNITHEAP_TOOLS_WATCH_SNAPSHOT_TEXT_H_
