#ifndef UNITHEAP_VM_IFACE_SERVER_LISTENER_H_
#define UNITHEAP_VM_IFACE_SERVER_LISTENER_H_

#include <optional>
#include <string>
#include <utility>

#include "absl/status/statusor.h"
#include "vm_iface/server/socket.h"

namespace unitheap::server {

// A listening socket. We bind it ourselves because gRPC would unlink a live
// socket, leave the mode to the umask and let two processes share a port.
class Listener {
 public:
  // Only the owner can connect. A socket at `path` that nothing listens on is
  // replaced; anything else there is an error.
  static absl::StatusOr<Listener> OnPath(const std::string& path);
  static absl::StatusOr<Listener> OnPort(const HostPort& where);

  bool IsOnPath(const std::string& path) const;
  bool IsOnPort(const HostPort& where) const;

  // Removes the socket's file, unless another has taken its place. The
  // destructor does not, so a forked child can drop its parent's listeners.
  void Unlink() const;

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
