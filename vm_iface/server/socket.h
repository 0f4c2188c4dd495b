// Socket addresses, for the server and for its clients.

#ifndef UNITHEAP_VM_IFACE_SERVER_SOCKET_H_
#define UNITHEAP_VM_IFACE_SERVER_SOCKET_H_

#include <sys/socket.h>

#include <cstdint>
#include <string>
#include <vector>

#include "absl/status/status.h"
#include "absl/status/statusor.h"
#include "runtime/os/descriptors.h"

namespace unitheap::server {

// An Unavailable status that reads "`what`: " and the text of `error`.
absl::Status OsError(const std::string& what, int error);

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
