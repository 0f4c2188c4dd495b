// Decides which calls are taken, and when each is answered.

#ifndef UNITHEAP_VM_IFACE_SERVER_SERVICE_H_
#define UNITHEAP_VM_IFACE_SERVER_SERVICE_H_

#include <array>
#include <cstddef>
#include <list>

#include "vm_iface/server/connection.h"
#include "vm_iface/server/snapshot_source.h"

namespace unitheap::server {

class Service {
 public:
  static constexpr size_t kMaxCalls = 256;
  static constexpr size_t kMaxStreams = 16;
  // The replies that clients have yet to take, apart from the newest.
  static constexpr size_t kMaxHeldBytes = size_t{8} << 20;

  Service(std::list<Connection>& connections, SnapshotSource source)
      : connections_(connections), source_(source) {}

  // Takes or refuses the calls and requests that `connection` has received.
  void Admit(Connection& connection);

  // Ends the calls that are past their deadlines, answers at most one other,
  // and disconnects the clients that have stopped.
  void Work();

  // When Work next has something to do, unless a client acts first.
  Clock::time_point NextDue();

  size_t CountStreams();

  // Ends every stream with OK, which tells its client of a normal exit.
  void FinishStreams();

 private:
  struct Place {
    Connection* connection = nullptr;
    Call* call = nullptr;
  };

  template <typename Measure>
  size_t Sum(Measure measure);
  // The call that matches and is due first, if any.
  template <typename Predicate>
  Place FirstDue(Predicate matches);

  Clock::time_point& RestedFor(const Call& call);
  void EndLateCalls(Clock::time_point now);
  void Answer(Place place);
  void DropStuckClients(const Call* newest);

  std::list<Connection>& connections_;
  const SnapshotSource source_;
  // When the next snapshot may be taken, without maps or profiles and with
  // them: stats do not wait for those, which are slower.
  std::array<Clock::time_point, 2> rested_;
};

}  // namespace unitheap::server

#endif  // UNITHEAP_VM_IFACE_SERVER_SERVICE_H_
