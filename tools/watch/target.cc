#include "tools/watch/target.h"

#include <fcntl.h>
#include <sys/stat.h>
#include <unistd.h>

#include <array>
#include <cerrno>
#include <map>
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

absl::StatusOr<std::string> Call(const std::string& target,
                                 const std::string& method,
                                 const google::protobuf::Message& request,
                                 milliseconds timeout) {
  const Clock::time_point deadline = Clock::now() + timeout;
  absl::StatusOr<Descriptor> socket = ConnectTo(target, deadline);
  if (!socket.ok()) return socket.status();
  return CallStatsService(std::move(*socket), method,
                          request.SerializeAsString(), TimeLeft(deadline));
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

// No one call gives both maps and profiles. A heap may come or go between two,
// so the maps stay with the stats that came with them.
void MoveProfiles(v1::Snapshot& from, v1::Snapshot& to) {
  if (from.pid() != to.pid()) return;
  std::map<uint64_t, v1::Profile*> profiles;
  std::map<std::pair<uint64_t, uint64_t>, v1::Census*> censuses;
  for (v1::HeapStats& heap : *from.mutable_heaps()) {
    if (heap.has_profile()) profiles[heap.id()] = heap.mutable_profile();
    for (v1::SpaceStats& space : *heap.mutable_spaces()) {
      if (!space.gc().has_census()) continue;
      censuses[{heap.id(), space.id()}] = space.mutable_gc()->mutable_census();
    }
  }
  for (v1::HeapStats& heap : *to.mutable_heaps()) {
    if (v1::Profile* profile = profiles[heap.id()]) {
      heap.mutable_profile()->Swap(profile);
    }
    for (v1::SpaceStats& space : *heap.mutable_spaces()) {
      if (v1::Census* census = censuses[{heap.id(), space.id()}]) {
        space.mutable_gc()->mutable_census()->Swap(census);
      }
    }
  }
}

}  // namespace

bool IsSaved(const std::string& target) {
  struct stat file;
  return target == "-" ||
         (stat(target.c_str(), &file) == 0 && !S_ISSOCK(file.st_mode));
}

absl::StatusOr<v1::Snapshot> AskVm(const std::string& target, Maps maps,
                                   milliseconds timeout) {
  if (maps == Maps::kWithout) {
    return ParseFrom(target,
                     Call(target, "GetStats", v1::GetStatsRequest(), timeout));
  }
  v1::GetMapRequest finest;
  finest.set_max_runs(UINT32_MAX);
  return ParseFrom(target, Call(target, "GetMap", finest, timeout));
}

absl::StatusOr<v1::Snapshot> LoadSnapshot(const std::string& target, Maps maps,
                                          milliseconds timeout) {
  if (!IsSaved(target)) return AskVm(target, maps, timeout);
  absl::StatusOr<v1::Snapshot> snapshot = ParseFrom(target, ReadFile(target));
  if (snapshot.ok() && maps == Maps::kWithout) snapshot->clear_maps();
  return snapshot;
}

absl::StatusOr<v1::Snapshot> LoadWithProfiles(const std::string& target,
                                              Maps maps, milliseconds timeout) {
  if (IsSaved(target)) return LoadSnapshot(target, maps, timeout);
  v1::GetStatsRequest request;
  request.set_profiles(true);
  absl::StatusOr<v1::Snapshot> profiled =
      ParseFrom(target, Call(target, "GetStats", request, timeout));
  if (!profiled.ok() || maps == Maps::kWithout) return profiled;
  absl::StatusOr<v1::Snapshot> mapped = AskVm(target, maps, timeout);
  if (mapped.ok()) MoveProfiles(*profiled, *mapped);
  return mapped;
}

absl::StatusOr<v1::Snapshot> LoadBase(const std::string& path) {
  return ParseFrom(path, ReadFile(path));
}

absl::StatusOr<v1::Snapshot> SetProfiling(const std::string& target, bool on,
                                          uint64_t sample_bytes,
                                          milliseconds timeout) {
  v1::SetProfilingRequest request;
  request.set_on(on);
  request.set_sample_bytes(sample_bytes);
  return ParseFrom(target, Call(target, "SetProfiling", request, timeout));
}

absl::StatusOr<v1::Snapshot> TakeCensus(const std::string& target,
                                        milliseconds timeout) {
  return ParseFrom(
      target, Call(target, "TakeCensus", v1::TakeCensusRequest(), timeout));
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
