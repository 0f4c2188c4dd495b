// The work of the server's thread: it accepts connections, bounds their number
// and moves their bytes.

#ifndef UNITHEAP_VM_IFACE_SERVER_POLL_LOOP_H_
#define UNITHEAP_VM_IFACE_SERVER_POLL_LOOP_H_

#include <array>
#include <atomic>
#include <cstddef>
#include <list>

#include "runtime/os/descriptors.h"
#include "vm_iface/server/connection.h"
#include "vm_iface/server/listeners.h"
#include "vm_iface/server/service.h"

namespace unitheap::server {

class PollLoop {
 public:
  // When all places are taken the older half keep theirs. The rest give way to
  // newcomers in turn, so idle connections cannot lock an operator out.
  static constexpr size_t kMaxConnections = 64;

  PollLoop(Listeners& listeners, SnapshotSource source)
      : listeners_(listeners), service_(connections_, source) {}

  // Waits for work, until `deadline` at the latest, and does one round of it.
  void Turn(Clock::time_point deadline);

  bool has_connections() const { return !connections_.empty(); }
  // Any thread may ask.
  bool has_streams() const { return has_streams_; }

  // Ends the connections whose sockets the host has closed.
  void ForgetLost();

  // Tells the streams that the VM has ended, and disconnects every client.
  void Finish();

  // A forked child's copies would seem alive after the parent had gone.
  void CloseSocketsInChild();

 private:
  void Poll(Clock::time_point deadline);
  void SendAll();
  void Accept(const Listener& listener);
  bool MakeRoom();

  Listeners& listeners_;
  // Apart from the list, which a fork may copy in the middle of a change.
  std::array<Descriptor, kMaxConnections> sockets_;
  std::list<Connection> connections_;  // Oldest first.
  Service service_;
  Clock::time_point accept_from_;
  std::atomic<bool> has_streams_ = false;
};

}  // namespace unitheap::server

#endif  // UNITHEAP_VM_IFACE_SERVER_POLL_LOOP_H_
