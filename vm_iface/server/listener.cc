#include "vm_iface/server/listener.h"

#include <fcntl.h>
#include <netinet/in.h>
#include <netinet/tcp.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <unistd.h>

#include <cerrno>
#include <chrono>
#include <filesystem>
#include <thread>

namespace unitheap::server {
namespace {

// Between bind and listen a socket looks stale, so VMs that start together take
// turns in a directory. The lock is a courtesy: we go on if it cannot be had.
class DirectoryLock {
 public:
  explicit DirectoryLock(const std::filesystem::path& directory)
      : directory_(open(directory.c_str(), O_RDONLY | O_CLOEXEC)) {
    constexpr int kTries = 100;
    for (int tries = 0; tries < kTries; ++tries) {
      if (flock(directory_.get(), LOCK_EX | LOCK_NB) == 0) return;
      if (errno != EWOULDBLOCK) return;
      std::this_thread::sleep_for(std::chrono::milliseconds(2));
    }
  }
  // Closing would not unlock it if a fork had copied the descriptor.
  ~DirectoryLock() {
    if (directory_.IsOurs()) flock(directory_.get(), LOCK_UN);
  }

 private:
  Descriptor directory_;
};

absl::Status RemoveIfStale(const std::string& path,
                           const SocketAddress& address) {
  struct stat file;
  if (lstat(path.c_str(), &file) != 0) return absl::OkStatus();
  if (!S_ISSOCK(file.st_mode)) {
    return absl::UnavailableError("a file that is not a socket is in the way");
  }
  const Descriptor probe = address.NewSocket();
  if (!probe.is_open()) return OsError("cannot create a socket", errno);
  if (connect(probe.get(), address.get(), address.size()) == 0 ||
      errno == EAGAIN || errno == EPROTOTYPE) {
    return absl::UnavailableError(
        "the socket is in use by another process; %p in the path gives each "
        "process its own");
  }
  if (errno != ECONNREFUSED) {
    return OsError("cannot tell if the socket there is in use", errno);
  }
  if (unlink(path.c_str()) != 0) {
    return OsError("cannot remove the stale socket", errno);
  }
  return absl::OkStatus();
}

absl::Status BindAndListen(const Descriptor& socket,
                           const SocketAddress& address) {
  if (bind(socket.get(), address.get(), address.size()) != 0) {
    return OsError("cannot bind", errno);
  }
  if (listen(socket.get(), SOMAXCONN) != 0) {
    return OsError("cannot listen", errno);
  }
  return absl::OkStatus();
}

}  // namespace

absl::StatusOr<Listener> Listener::OnPath(const std::string& path) {
  const absl::StatusOr<SocketAddress> address = SocketAddress::OfPath(path);
  if (!address.ok()) return address.status();
  std::error_code error;
  const std::filesystem::path absolute = std::filesystem::absolute(path, error);
  if (error) return OsError("cannot find the directory", error.value());

  // /proc/net/unix shows the name that was bound, and an absolute one still
  // leads there after a chdir.
  const SocketAddress name = SocketAddress::OfPath(absolute).value_or(*address);

  // Linux gives the file the socket's own mode, so it is never open to others.
  Descriptor socket = address->NewSocket();
  if (!socket.is_open() || fchmod(socket.get(), kMode) != 0) {
    return OsError("cannot create a socket", errno);
  }
  const DirectoryLock lock(absolute.parent_path());
  absl::Status status = RemoveIfStale(path, *address);
  // A parent directory may be closed to a process that has dropped privileges.
  const bool reachable = access(absolute.parent_path().c_str(), X_OK) == 0;
  if (status.ok()) status = BindAndListen(socket, reachable ? name : *address);
  if (!status.ok()) return status;
  return Listener(std::move(socket), absolute, FileId::OfPath(path));
}

absl::StatusOr<Listener> Listener::OnPort(const HostPort& where) {
  const auto addresses = SocketAddress::Resolve(where);
  if (!addresses.ok()) return addresses.status();
  const SocketAddress& address = addresses->front();

  // A restarted VM gets its port back at once, and connections inherit
  // TCP_NODELAY.
  Descriptor socket = address.NewSocket();
  const int on = 1;
  if (!socket.is_open() ||
      setsockopt(socket.get(), SOL_SOCKET, SO_REUSEADDR, &on, sizeof(on)) ||
      setsockopt(socket.get(), IPPROTO_TCP, TCP_NODELAY, &on, sizeof(on))) {
    return OsError("cannot create a socket", errno);
  }
  if (absl::Status status = BindAndListen(socket, address); !status.ok()) {
    return status;
  }
  return Listener(std::move(socket), where.ToString(), std::nullopt);
}

bool Listener::IsOnPath(const std::string& path) const {
  return file_.has_value() && FileId::OfPath(path) == file_;
}

bool Listener::IsOnPort(const HostPort& where) const {
  return address_ == where.ToString();
}

uint16_t Listener::port() const {
  static_assert(offsetof(sockaddr_in, sin_port) ==
                offsetof(sockaddr_in6, sin6_port));
  sockaddr_in6 address = {};
  socklen_t size = sizeof(address);
  getsockname(socket_.get(), reinterpret_cast<sockaddr*>(&address), &size);
  return ntohs(address.sin6_port);
}

Descriptor Listener::Accept() const {
  if (IsLost()) return {};
  return Descriptor::Lasting(
      accept4(socket_.get(), nullptr, nullptr, SOCK_NONBLOCK | SOCK_CLOEXEC));
}

void Listener::ShutDown() const {
  if (!IsLost()) shutdown(socket_.get(), SHUT_RDWR);
}

void Listener::Unlink() const {
  if (IsOnPath(address_)) unlink(address_.c_str());
}

}  // namespace unitheap::server
