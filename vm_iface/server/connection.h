// One client's connection: it turns HTTP/2 into calls, and their replies back,
// as the document "gRPC over HTTP2" lays down. It never waits.

#ifndef UNITHEAP_VM_IFACE_SERVER_CONNECTION_H_
#define UNITHEAP_VM_IFACE_SERVER_CONNECTION_H_

#include <nghttp2/nghttp2.h>
#include <poll.h>

#include <cstddef>
#include <cstdint>
#include <list>

#include "runtime/os/descriptors.h"
#include "vm_iface/server/call.h"
#include "vm_iface/server/session_memory.h"

namespace unitheap::server {

class Connection {
 public:
  static constexpr uint32_t kMaxCalls = 32;

  // Keeps `socket` in `place` until it ends.
  Connection(Descriptor& place, Descriptor socket);
  Connection(const Connection&) = delete;
  Connection& operator=(const Connection&) = delete;
  ~Connection() { End(); }

  bool has_ended() const { return session_ == nullptr; }
  Clock::time_point accepted() const { return accepted_; }
  // Whether the host has closed the socket.
  bool IsLost() const { return !socket_.IsOurs(); }
  pollfd ToPoll() const;

  // Oldest first. Receive, Send and End may each remove some.
  std::list<Call>& calls() { return calls_; }

  // Reads one buffer's worth, so that a flood does not hold up other clients.
  void Receive();

  // Has Send pass on what `call` was given by Reply or Finish.
  void Respond(Call& call);

  // Writes as much as the socket takes.
  void Send();

  // Disconnects the client, and frees all that it held.
  void End();

 private:
  struct Callbacks;

  Descriptor& socket_;
  const Clock::time_point accepted_ = Clock::now();
  SessionMemory memory_;
  nghttp2_session* session_ = nullptr;
  std::list<Call> calls_;
  size_t bad_frames_ = 0;
  bool socket_is_full_ = false;
  bool failed_ = false;  // The next Send ends it.
};

}  // namespace unitheap::server

#endif  // UNITHEAP_VM_IFACE_SERVER_CONNECTION_H_
