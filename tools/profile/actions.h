// What `profile` and `census` do, apart from their flags.

#ifndef UNITHEAP_TOOLS_PROFILE_ACTIONS_H_
#define UNITHEAP_TOOLS_PROFILE_ACTIONS_H_

#include <chrono>
#include <cstddef>
#include <cstdint>
#include <optional>
#include <string>

#include "absl/status/status.h"
#include "tools/profile/profile.h"

namespace unitheap::profile {

struct Source {
  std::string target;
  std::string base;  // Empty for no comparison.
  std::chrono::milliseconds timeout;
};

enum class ProfileFormat { kText, kPprof, kHtml };

struct ProfileRequest {
  ProfileFormat format;
  std::string out;  // "-" for standard output.
  std::optional<std::string> space;
  Figure order;
  size_t top;
};

absl::Status RunProfile(const Source& source, const ProfileRequest& request);

// A `sample_bytes` of 0 leaves the rate to the VM.
absl::Status RunSetProfiling(const Source& source, bool on,
                             uint64_t sample_bytes);

enum class CensusFormat { kText, kJson };

absl::Status RunCensus(const Source& source, CensusFormat format, size_t top);

}  // namespace unitheap::profile

#endif  // UNITHEAP_TOOLS_PROFILE_ACTIONS_H_
