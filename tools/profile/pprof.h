// The format of Google's pprof: a profile.proto message, gzipped.

#ifndef UNITHEAP_TOOLS_PROFILE_PPROF_H_
#define UNITHEAP_TOOLS_PROFILE_PPROF_H_

#include <string>

#include "absl/status/statusor.h"
#include "tools/profile/profile.h"

namespace unitheap::profile {

// It has every name that it needs, so that pprof looks for no binary.
absl::StatusOr<std::string> ToPprof(const Profile& profile);

}  // namespace unitheap::profile

#endif  // UNITHEAP_TOOLS_PROFILE_PPROF_H_
