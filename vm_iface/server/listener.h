#ifndef UNITHEAP_VM_IFACE_SERVER_LISTENER_H_
#define UNITHEAP_VM_IFACE_SERVER_LISTENER_H_

#include <sys/stat.h>

#include <optional>
#include <string>
#include <utility>

#include "absl/status/statusor.h"
#include "vm_iface/server/socket.h"

namespace unitheap::server {

// A listening socket.
class Listener {
 public:
  // The mode of the socket itself, and so of its file. It also tells ours from
  // a host's other sockets in /proc/PID/fd.
  static constexpr mode_t kMode = S_IRUSR | S_IWUSR;

  // Only the owner can connect. A socket at `path` that nothing listens on is
  // replaced; anything else there is an error.
  static absl::StatusOr<Listener> OnPath(const std::string& path);
  static absl::StatusOr<Listener> OnPort(const HostPort& where);

  bool IsOnPath(const std::string& path) const;
  bool IsOnPort(const HostPort& where) const;

  // Whether the host has closed the socket.
  bool IsLost() const { return !socket_.IsOurs(); }

  // Never waits. Not open if there is no client, or no descriptor for one.
  Descriptor Accept() const;

  // Removes the socket's file, unless another has taken its place.
  void Unlink() const;
  // Refuses further clients, and wakes a thread that polls the socket.
  void ShutDown() const;
  // Drops this process's copy, as a forked child must.
  void Close() { socket_.Close(); }

  // Of a TCP socket: the one that the OS chose, if 0 was asked for.
  uint16_t port() const;

  const Descriptor& socket() const { return socket_; }

 private:
  Listener(Descriptor socket, std::string address, std::optional<FileId> file)
      : socket_(std::move(socket)), address_(std::move(address)), file_(file) {}

  Descriptor socket_;
  std::string address_;  // HOST:PORT, or a path that survives chdir.
  std::optional<FileId> file_;
};

}  // namespace unitheap::server

#endif  // UNITHEAP_VM_IFACE_SERVER_LISTENER_H_
