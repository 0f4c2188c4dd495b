// Socket addresses and descriptors, for the server and for its clients.

#ifndef UNITHEAP_VM_IFACE_SERVER_SOCKET_H_
#define UNITHEAP_VM_IFACE_SERVER_SOCKET_H_

#include <sys/socket.h>
#include <sys/types.h>

#include <cstdint>
#include <optional>
#include <string>
#include <utility>
#include <vector>

#include "absl/status/status.h"
#include "absl/status/statusor.h"

namespace unitheap::server {

// An Unavailable status that reads "`what`: " and the text of `error`.
absl::Status OsError(const std::string& what, int error);

// Tells a file or a socket from a later one of the same name or number.
struct FileId {
  static std::optional<FileId> OfPath(const std::string& path);
  static std::optional<FileId> OfDescriptor(int fd);
  bool operator==(const FileId&) const = default;

  dev_t device;
  ino_t inode;
};

// Owns a file descriptor, until the VM closes it behind our back.
class Descriptor {
 public:
  Descriptor() = default;
  // Leaves errno alone if `fd` is -1.
  explicit Descriptor(int fd)
      : fd_(fd), file_(is_open() ? FileId::OfDescriptor(fd) : std::nullopt) {}
  Descriptor(Descriptor&& other) noexcept
      : fd_(other.Release()), file_(other.file_) {}
  Descriptor& operator=(Descriptor&& other) noexcept {
    std::swap(fd_, other.fd_);
    std::swap(file_, other.file_);
    return *this;
  }
  ~Descriptor();

  bool is_open() const { return fd_ >= 0; }
  // False if the number was closed, and so may be one of the VM's files by now.
  bool IsOurs() const {
    return is_open() && FileId::OfDescriptor(fd_) == file_;
  }
  // Ends a socket's connection, for every copy of it.
  void ShutDown() const;
  int get() const { return fd_; }
  int Release() { return std::exchange(fd_, -1); }

 private:
  int fd_ = -1;
  std::optional<FileId> file_;
};

struct HostPort {
  // Accepts PORT, HOST:PORT and [IPV6]:PORT. Without a host it means loopback.
  static absl::StatusOr<HostPort> Parse(const std::string& text);
  std::string ToString() const;
  bool is_ipv6() const { return host.find(':') != std::string::npos; }

  std::string host;
  uint16_t port;
};

class SocketAddress {
 public:
  static absl::StatusOr<SocketAddress> OfPath(const std::string& path);

  // At least one address, IPv4 first. A name may wait for the resolver.
  static absl::StatusOr<std::vector<SocketAddress>> Resolve(
      const HostPort& where);

  // A stream socket of this family: non-blocking, and closed by exec.
  Descriptor NewSocket() const;

  const sockaddr* get() const {
    return reinterpret_cast<const sockaddr*>(&storage_);
  }
  socklen_t size() const { return size_; }

 private:
  SocketAddress(const void* address, socklen_t size);

  sockaddr_storage storage_ = {};
  socklen_t size_;
};

}  // namespace unitheap::server

#endif  // UNITHEAP_VM_IFACE_SERVER_SOCKET_H_
