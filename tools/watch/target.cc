#include "tools/watch/target.h"

#include <fcntl.h>
#include <poll.h>
#include <sys/stat.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <cerrno>
#include <future>
#include <thread>
#include <utility>
#include <vector>

#include "absl/strings/str_cat.h"
#include "tools/watch/rpc.h"
#include "tools/watch/snapshot.h"
#include "tools/watch/text.h"
#include "unitheap/v1/stats_service.pb.h"
#include "vm_iface/server/socket.h"

namespace unitheap::watch {
namespace {

using server::HostPort;
using server::OsError;
using server::SocketAddress;
using std::chrono::milliseconds;
using Clock = std::chrono::steady_clock;

milliseconds TimeLeft(Clock::time_point deadline) {
  return std::max(milliseconds(0),
                  std::chrono::ceil<milliseconds>(deadline - Clock::now()));
}

absl::StatusOr<Descriptor> Connect(const SocketAddress& address,
                                   Clock::time_point deadline) {
  Descriptor socket = address.NewSocket();
  if (!socket.is_open()) return OsError("cannot create a socket", errno);
  if (connect(socket.get(), address.get(), address.size()) == 0) return socket;
  int error = errno;
  if (error == EINPROGRESS) {
    error = ETIMEDOUT;
    pollfd writable = {socket.get(), POLLOUT, 0};
    if (poll(&writable, 1, static_cast<int>(TimeLeft(deadline).count())) > 0) {
      socklen_t size = sizeof(error);
      getsockopt(socket.get(), SOL_SOCKET, SO_ERROR, &error, &size);
    }
  }
  switch (error) {
    case 0:
      return socket;
    case ECONNREFUSED:
      return absl::UnavailableError(
          "connection refused: no VM is listening there");
    case EAGAIN:
      return absl::UnavailableError("the VM is not accepting connections");
    default:
      return OsError("cannot connect", error);
  }
}

// Goes through /proc if `path` is too long for a socket address.
absl::StatusOr<Descriptor> ConnectToPath(const std::string& path,
                                         Clock::time_point deadline) {
  const Descriptor file(open(path.c_str(), O_PATH | O_CLOEXEC));
  absl::StatusOr<SocketAddress> address = SocketAddress::OfPath(path);
  if (!address.ok()) {
    address = SocketAddress::OfPath(absl::StrCat("/proc/self/fd/", file.get()));
  }
  if (!address.ok()) return address.status();
  return Connect(*address, deadline);
}

absl::StatusOr<Descriptor> ConnectToPort(const HostPort& where,
                                         Clock::time_point deadline) {
  // The resolver takes no timeout, so a slow one is left behind on its thread.
  std::packaged_task resolve([where] { return SocketAddress::Resolve(where); });
  auto resolved = resolve.get_future();
  std::thread(std::move(resolve)).detach();
  if (resolved.wait_until(deadline) != std::future_status::ready) {
    return absl::DeadlineExceededError("cannot resolve the host in time");
  }
  const absl::StatusOr<std::vector<SocketAddress>> addresses = resolved.get();
  if (!addresses.ok()) return addresses.status();
  absl::Status first_error;
  for (const SocketAddress& address : *addresses) {
    absl::StatusOr<Descriptor> socket = Connect(address, deadline);
    if (socket.ok()) return socket;
    first_error.Update(socket.status());
  }
  return first_error;
}

// A file of that name wins over a reading as an address.
absl::StatusOr<Descriptor> ConnectTo(const std::string& target,
                                     Clock::time_point deadline) {
  struct stat file;
  if (stat(target.c_str(), &file) == 0) {
    if (S_ISSOCK(file.st_mode)) return ConnectToPath(target, deadline);
    return absl::InvalidArgumentError(
        "not a socket; only stats and map read a saved snapshot");
  }
  if (errno != ENOENT) return OsError("cannot open", errno);
  const absl::StatusOr<HostPort> where = HostPort::Parse(target);
  if (where.ok()) return ConnectToPort(*where, deadline);
  return absl::NotFoundError(
      "no such file or socket, and not HOST:PORT; a VM listens when started "
      "with UNITHEAP_OPTIONS=stats_socket=PATH");
}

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
  absl::StatusOr<v1::Snapshot> snapshot =
      bytes.ok() ? ParseSnapshot(*bytes) : bytes.status();
  if (snapshot.ok()) return snapshot;
  const absl::Status& status = snapshot.status();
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

}  // namespace unitheap::watch
