// Getting a snapshot from what the user names. An error names the target.

#ifndef UNITHEAP_TOOLS_WATCH_TARGET_H_
#define UNITHEAP_TOOLS_WATCH_TARGET_H_

#include <chrono>
#include <cstdint>
#include <optional>
#include <string>
#include <utility>

#include "absl/status/statusor.h"
#include "tools/watch/rpc.h"
#include "unitheap/v1/stats.pb.h"

namespace unitheap::watch {

enum class Maps { kWithout, kWith };

// Whether `target` names a saved snapshot, and not a running VM.
bool IsSaved(const std::string& target);

// Asks the running VM at `target`, a Unix socket, a process id or [HOST:]PORT.
absl::StatusOr<v1::Snapshot> AskVm(const std::string& target, Maps maps,
                                   std::chrono::milliseconds timeout);

// The same, but `target` may also be a saved snapshot, or "-" for one on
// standard input.
absl::StatusOr<v1::Snapshot> LoadSnapshot(const std::string& target, Maps maps,
                                          std::chrono::milliseconds timeout);

// The same, and a VM is asked for its profiles and its latest censuses too.
absl::StatusOr<v1::Snapshot> LoadWithProfiles(
    const std::string& target, Maps maps, std::chrono::milliseconds timeout);

// Reads the saved snapshot that another is to be compared with.
absl::StatusOr<v1::Snapshot> LoadBase(const std::string& path);

// The service's calls of these names, on a running VM.
absl::StatusOr<v1::Snapshot> SetProfiling(const std::string& target, bool on,
                                          uint64_t sample_bytes,
                                          std::chrono::milliseconds timeout);
absl::StatusOr<v1::Snapshot> TakeCensus(const std::string& target,
                                        std::chrono::milliseconds timeout);

// Asks one VM again and again, and tells its normal end from a failure.
class VmWatch {
 public:
  VmWatch(std::string target, std::chrono::milliseconds timeout)
      : target_(std::move(target)), timeout_(timeout) {}

  // Nothing once the VM has exited normally.
  absl::StatusOr<std::optional<v1::Snapshot>> Ask();

 private:
  void HoldLifeline();

  const std::string target_;
  const std::chrono::milliseconds timeout_;
  std::optional<Lifeline> lifeline_;
  std::optional<uint32_t> pid_;
};

}  // namespace unitheap::watch

#endif  // UNITHEAP_TOOLS_WATCH_TARGET_H_
