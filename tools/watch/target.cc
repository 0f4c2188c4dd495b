#include "tools/watch/target.h"

#include <fcntl.h>
#include <sys/stat.h>
#include <unistd.h>

#include <array>
#include <cerrno>
#include <utility>

#include "absl/strings/str_cat.h"
#include "tools/watch/connect.h"
#include "tools/watch/rpc.h"
#include "tools/watch/snapshot.h"
#include "tools/watch/snapshot_text.h"
#include "tools/watch/text.h"
#include "unitheap/v1/stats_service.pb.h"
#include "vm_iface/server/socket.h"

namespace unitheap::watch {
namespace {

using server::OsError;
using std::chrono::milliseconds;

absl::StatusOr<std::string> Call(const std::string& target, Maps maps,
                                 milliseconds timeout) {
  const Clock::time_point deadline = Clock::now() + timeout;
  absl::StatusOr<Descriptor> socket = ConnectTo(target, deadline);
  if (!socket.ok()) return socket.status();
  if (maps == Maps::kWithout) {
    return CallStatsService(std::move(*socket), "GetStats",
                            v1::GetStatsRequest().SerializeAsString(),
                            TimeLeft(deadline));
  }
  v1::GetMapRequest finest;
  finest.set_max_runs(UINT32_MAX);
  return CallStatsService(std::move(*socket), "GetMap",
                          finest.SerializeAsString(), TimeLeft(deadline));
}

// Stops soon after kMaxSnapshotBytes, which ParseSnapshot then refuses.
absl::StatusOr<std::string> ReadFile(const std::string& path) {
  const Descriptor file(path == "-" ? dup(STDIN_FILENO)
                                    : open(path.c_str(), O_RDONLY));
  if (!file.is_open()) return OsError("cannot open", errno);
  std::string bytes;
  std::array<char, 65536> block;
  while (bytes.size() <= kMaxSnapshotBytes) {
    const ssize_t count = read(file.get(), block.data(), block.size());
    if (count < 0) return OsError("cannot read", errno);
    if (count == 0) break;
    bytes.append(block.data(), static_cast<size_t>(count));
  }
  return bytes;
}

absl::StatusOr<v1::Snapshot> ParseFrom(
    const std::string& target, const absl::StatusOr<std::string>& bytes) {
  if (bytes.ok()) return ParseAnySnapshot(Printable(target), *bytes);
  const absl::Status& status = bytes.status();
  return absl::Status(status.code(),
                      absl::StrCat(Printable(target), ": ", status.message()));
}

}  // namespace

absl::StatusOr<v1::Snapshot> AskVm(const std::string& target, Maps maps,
                                   milliseconds timeout) {
  return ParseFrom(target, Call(target, maps, timeout));
}

absl::StatusOr<v1::Snapshot> LoadSnapshot(const std::string& target, Maps maps,
                                          milliseconds timeout) {
  struct stat file;
  const bool is_saved = target == "-" || (stat(target.c_str(), &file) == 0 &&
                                          !S_ISSOCK(file.st_mode));
  if (!is_saved) return AskVm(target, maps, timeout);
  absl::StatusOr<v1::Snapshot> snapshot = ParseFrom(target, ReadFile(target));
  if (snapshot.ok() && maps == Maps::kWithout) snapshot->clear_maps();
  return snapshot;
}

absl::StatusOr<std::optional<v1::Snapshot>> VmWatch::Ask() {
  absl::StatusOr<v1::Snapshot> snapshot =
      AskVm(target_, Maps::kWithout, timeout_);
  if (snapshot.ok()) {
    // A restarted VM may answer at the same target.
    if (std::exchange(pid_, snapshot->pid()) != snapshot->pid()) HoldLifeline();
    return *std::move(snapshot);
  }
  if (!pid_.has_value()) return snapshot.status();
  if (lifeline_.has_value() && lifeline_->EndsNormally(timeout_)) {
    return std::nullopt;
  }
  return absl::UnavailableError(
      absl::StrCat("lost the connection: ", snapshot.status().message()));
}

void VmWatch::HoldLifeline() {
  lifeline_.reset();
  absl::StatusOr<Descriptor> socket =
      ConnectTo(target_, Clock::now() + timeout_);
  if (socket.ok()) lifeline_.emplace(*std::move(socket), timeout_);
}

}  // namespace unitheap::watch
