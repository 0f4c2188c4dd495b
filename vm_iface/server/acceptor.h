#ifndef UNITHEAP_VM_IFACE_SERVER_ACCEPTOR_H_
#define UNITHEAP_VM_IFACE_SERVER_ACCEPTOR_H_

#include <poll.h>

#include <chrono>
#include <cstddef>
#include <functional>
#include <mutex>
#include <optional>
#include <string>
#include <vector>

#include "absl/status/status.h"
#include "vm_iface/server/listener.h"
#include "vm_iface/server/socket.h"

namespace unitheap::server {

// Holds the server's sockets: accepts connections, and bounds their number.
// Thread-safe. Once started it must never be destroyed.
class Acceptor {
 public:
  // When all places are taken the older half keep theirs. The rest give way to
  // newcomers in turn, so idle connections cannot lock an operator out.
  static constexpr size_t kMaxConnections = 64;

  // Starts the thread that passes each connection to `serve`, which must shut
  // the socket down when it has finished with it.
  absl::Status Start(std::function<void(Descriptor)> serve);

  void Add(Listener listener);
  bool IsOnPath(const std::string& path);
  bool IsOnPort(const HostPort& where);
  void UnlinkAll();

  // Ends the connection that `serve` was given as `served_fd` and still holds.
  void Disconnect(int served_fd);

  // Handlers for pthread_atfork. The child closes its copy of every socket,
  // which would otherwise seem alive after the parent had gone.
  void BeforeFork() { mutex_.lock(); }
  void AfterForkInParent() { mutex_.unlock(); }
  void AfterForkInChild();

 private:
  using Clock = std::chrono::steady_clock;

  struct Connection {
    Descriptor copy;  // Ours, to see the connection end or to end it.
    int served_fd;    // May have been closed and reused by now.
    Clock::time_point accepted;
  };

  void Run();
  std::vector<pollfd> WatchList();
  // Whether the VM has closed descriptors that were not its own.
  bool LostDescriptors();
  void Forget(int fd);
  bool MakeRoom();
  std::optional<Descriptor> Accept(int listener_fd);

  std::function<void(Descriptor)> serve_;
  // A byte in this pipe says that the listeners have changed. An eventfd would
  // not do, since FileId cannot tell one from another.
  Descriptor wake_;
  Descriptor woken_;

  std::mutex mutex_;  // Guards what follows. Never held across a wait.
  std::vector<Listener> listeners_;
  std::vector<Connection> connections_;  // Oldest first.
};

}  // namespace unitheap::server

#endif  // UNITHEAP_VM_IFACE_SERVER_ACCEPTOR_H_
