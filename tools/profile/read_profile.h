#ifndef UNITHEAP_TOOLS_PROFILE_READ_PROFILE_H_
#define UNITHEAP_TOOLS_PROFILE_READ_PROFILE_H_

#include <optional>
#include <string>

#include "absl/status/statusor.h"
#include "tools/profile/profile.h"
#include "unitheap/v1/stats.pb.h"

namespace unitheap::profile {

struct ReadOptions {
  // If set, the figures are changes since this snapshot.
  const v1::Snapshot* base = nullptr;
  // If set, only the spaces of this name count.
  std::optional<std::string> space;
  // Whether the files that the snapshot names may be opened, for their lines.
  bool read_binaries = true;
};

bool HasProfile(const v1::Snapshot& snapshot);

// The profiles of all heaps as one, from snapshots that ParseSnapshot accepted.
// Sites with the same space name and the same named stack become one site. It
// fails if there is no such space as was asked for.
absl::StatusOr<Profile> ReadProfile(const v1::Snapshot& snapshot,
                                    const ReadOptions& options);

}  // namespace unitheap::profile

#endif  // UNITHEAP_TOOLS_PROFILE_READ_PROFILE_H_
