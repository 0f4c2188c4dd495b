#include "tools/watch/connect.h"

#include <fcntl.h>
#include <poll.h>
#include <sys/stat.h>

#include <algorithm>
#include <cerrno>
#include <future>
#include <map>
#include <mutex>
#include <optional>
#include <thread>
#include <utility>
#include <vector>

#include "absl/strings/numbers.h"
#include "absl/strings/str_cat.h"
#include "tools/watch/process.h"
#include "vm_iface/server/socket.h"

namespace unitheap::watch {
namespace {

using server::HostPort;
using server::OsError;
using server::SocketAddress;
using std::chrono::milliseconds;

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

absl::StatusOr<Descriptor> ConnectToAddress(const std::string& target,
                                            Clock::time_point deadline) {
  const absl::StatusOr<HostPort> where = HostPort::Parse(target);
  if (where.ok()) return ConnectToPort(*where, deadline);
  return absl::NotFoundError(
      "no such file or socket, no such process, and not HOST:PORT; a VM "
      "listens when started with UNITHEAP_OPTIONS=stats_socket=PATH");
}

// Another VM may have taken the path since.
bool IsServedBy(const Descriptor& socket, pid_t pid) {
  ucred peer = {};
  socklen_t size = sizeof(peer);
  return getsockopt(socket.get(), SOL_SOCKET, SO_PEERCRED, &peer, &size) == 0 &&
         peer.pid == pid;
}

absl::StatusOr<Descriptor> ConnectToProcess(pid_t pid,
                                            Clock::time_point deadline) {
  for (const std::string& path : StatsSocketsOf(pid)) {
    absl::StatusOr<Descriptor> socket = ConnectToPath(path, deadline);
    if (socket.ok() && IsServedBy(*socket, pid)) return socket;
  }
  if (!ProcessExists(pid)) {
    return absl::UnavailableError("this process has exited");
  }
  const bool could_be_a_port = HostPort::Parse(absl::StrCat(pid)).ok();
  return absl::UnavailableError(absl::StrCat(
      WhyNoStatsSocket(pid),
      could_be_a_port ? absl::StrCat(" (for the port, write :", pid, ")")
                      : ""));
}

// A number keeps its first meaning, so that the id of a VM that has exited does
// not become a port, nor a port the id of some new process.
bool MeansAProcess(pid_t number) {
  static std::mutex mutex;
  static std::map<pid_t, bool> meanings;
  const std::lock_guard lock(mutex);
  return meanings.try_emplace(number, ProcessExists(number)).first->second;
}

}  // namespace

milliseconds TimeLeft(Clock::time_point deadline) {
  return std::max(milliseconds(0),
                  std::chrono::ceil<milliseconds>(deadline - Clock::now()));
}

absl::StatusOr<Descriptor> ConnectTo(const std::string& target,
                                     Clock::time_point deadline) {
  struct stat file;
  if (stat(target.c_str(), &file) == 0) {
    if (S_ISSOCK(file.st_mode)) return ConnectToPath(target, deadline);
    return absl::InvalidArgumentError(
        "not a socket, and this needs a running VM; stats, map, profile and "
        "census can show a saved snapshot");
  }
  if (errno != ENOENT) return OsError("cannot open", errno);
  if (pid_t pid = 0; absl::SimpleAtoi(target, &pid) && MeansAProcess(pid)) {
    return ConnectToProcess(pid, deadline);
  }
  return ConnectToAddress(target, deadline);
}

}  // namespace unitheap::watch
