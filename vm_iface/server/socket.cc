#include "vm_iface/server/socket.h"

#include <netdb.h>
#include <sys/un.h>

#include <algorithm>
#include <cstring>
#include <system_error>

#include "absl/strings/ascii.h"
#include "absl/strings/numbers.h"
#include "absl/strings/str_cat.h"

namespace unitheap::server {

absl::Status OsError(const std::string& what, int error) {
  return absl::UnavailableError(
      absl::StrCat(what, ": ", std::generic_category().message(error)));
}

absl::StatusOr<HostPort> HostPort::Parse(const std::string& text) {
  const size_t colon = text.rfind(':');
  const bool has_host = colon != std::string::npos;
  std::string host = has_host ? text.substr(0, colon) : "";
  const std::string digits = has_host ? text.substr(colon + 1) : text;

  const bool bracketed = host.starts_with('[') && host.ends_with(']');
  if (bracketed) host = host.substr(1, host.size() - 2);
  uint32_t port = 0;
  if (host.find_first_of(bracketed ? "[]/" : "[]/:") != std::string::npos ||
      !std::all_of(digits.begin(), digits.end(), absl::ascii_isdigit) ||
      !absl::SimpleAtoi(digits, &port) || port > UINT16_MAX) {
    return absl::InvalidArgumentError(
        "expected PORT, ADDRESS:PORT or [IPV6]:PORT, with a port up to 65535");
  }
  return HostPort{host.empty() ? "127.0.0.1" : host,
                  static_cast<uint16_t>(port)};
}

std::string HostPort::ToString() const {
  return is_ipv6() ? absl::StrCat("[", host, "]:", port)
                   : absl::StrCat(host, ":", port);
}

SocketAddress::SocketAddress(const void* address, socklen_t size)
    : size_(size) {
  std::memcpy(&storage_, address, size);
}

absl::StatusOr<SocketAddress> SocketAddress::OfPath(const std::string& path) {
  sockaddr_un address = {};
  constexpr size_t kMaxBytes = sizeof(address.sun_path) - 1;
  if (path.empty() || path.size() > kMaxBytes) {
    return absl::InvalidArgumentError(
        absl::StrCat("a socket's path has 1 to ", kMaxBytes, " bytes, not ",
                     path.size(), "; a relative one may be shorter"));
  }
  address.sun_family = AF_UNIX;
  path.copy(address.sun_path, kMaxBytes);
  return SocketAddress(&address, sizeof(address));
}

absl::StatusOr<std::vector<SocketAddress>> SocketAddress::Resolve(
    const HostPort& where) {
  addrinfo hints = {};
  hints.ai_socktype = SOCK_STREAM;
  hints.ai_flags = AI_NUMERICSERV;
  addrinfo* found = nullptr;
  const int error = getaddrinfo(
      where.host.c_str(), absl::StrCat(where.port).c_str(), &hints, &found);
  if (error != 0) {
    return absl::UnavailableError(
        absl::StrCat("cannot resolve the host: ", gai_strerror(error)));
  }
  std::vector<SocketAddress> addresses;
  for (const addrinfo* entry = found; entry; entry = entry->ai_next) {
    addresses.push_back(SocketAddress(entry->ai_addr, entry->ai_addrlen));
  }
  freeaddrinfo(found);
  std::stable_partition(addresses.begin(), addresses.end(),
                        [](const SocketAddress& address) {
                          return address.storage_.ss_family == AF_INET;
                        });
  return addresses;
}

Descriptor SocketAddress::NewSocket() const {
  return Descriptor::Lasting(socket(
      storage_.ss_family, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0));
}

}  // namespace unitheap::server
