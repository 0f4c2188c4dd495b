#include "vm_iface/server/service.h"

#include <algorithm>
#include <chrono>
#include <ctime>
#include <new>
#include <optional>
#include <string>
#include <utility>

namespace unitheap::server {
namespace {

using State = Call::State;

// After each snapshot the service rests for this many times the CPU time that
// it took, so no number of clients can keep the VM's locks busy.
constexpr int kRestFactor = 4;
constexpr std::chrono::milliseconds kMinRest(1);
constexpr std::chrono::milliseconds kMaxRest(1000);

std::chrono::nanoseconds ThreadCpuTime() {
  timespec time = {};
  clock_gettime(CLOCK_THREAD_CPUTIME_ID, &time);
  return std::chrono::seconds(time.tv_sec) +
         std::chrono::nanoseconds(time.tv_nsec);
}

bool IsStream(const Call& call) { return call.query().interval.has_value(); }

absl::Status TooLate() {
  return absl::DeadlineExceededError("the deadline has passed");
}

void Finish(Connection& connection, Call& call, const absl::Status& status) {
  call.Finish(status);
  connection.Respond(call);
}

}  // namespace

template <typename Measure>
size_t Service::Sum(Measure measure) {
  size_t sum = 0;
  for (Connection& connection : connections_) {
    for (const Call& call : connection.calls()) sum += measure(call);
  }
  return sum;
}

template <typename Predicate>
Service::Place Service::FirstDue(Predicate matches) {
  Place first;
  for (Connection& connection : connections_) {
    for (Call& call : connection.calls()) {
      if (matches(call) && (!first.call || call.due() < first.call->due())) {
        first = {&connection, &call};
      }
    }
  }
  return first;
}

void Service::Admit(Connection& connection) {
  const auto is_admitted = [](const Call& call) { return call.is_admitted(); };
  for (Call& call : connection.calls()) {
    if (call.state() != State::kReading) continue;
    if (call.Admit() && Sum(is_admitted) > kMaxCalls) {
      Finish(connection, call,
             absl::ResourceExhaustedError("too many calls at once"));
      continue;
    }
    const std::optional<absl::StatusOr<Query>> query = call.ReadQuery();
    if (!query.has_value()) continue;
    if (!query->ok()) {
      Finish(connection, call, query->status());
    } else if ((*query)->interval && CountStreams() >= kMaxStreams) {
      Finish(connection, call,
             absl::ResourceExhaustedError("too many open streams"));
    } else {
      call.Accept(**query);
      if (!call.query().fixed_reply.empty()) {
        call.Reply(std::string(call.query().fixed_reply));
        connection.Respond(call);
      }
    }
  }
}

void Service::Work() {
  const Clock::time_point now = Clock::now();
  EndLateCalls(now);
  const Place next = FirstDue([&](const Call& call) {
    return call.state() == State::kWaiting &&
           std::max(call.due(), RestedFor(call)) <= now;
  });
  if (next.call != nullptr) Answer(next);
  DropStuckClients(next.call);
}

Clock::time_point Service::NextDue() {
  Clock::time_point next = Clock::time_point::max();
  for (Connection& connection : connections_) {
    for (const Call& call : connection.calls()) {
      next = std::min({next, call.deadline(),
                       call.state() == State::kWaiting
                           ? std::max(call.due(), RestedFor(call))
                           : call.due()});
    }
  }
  return next;
}

size_t Service::CountStreams() { return Sum(IsStream); }

void Service::FinishStreams() {
  for (Connection& connection : connections_) {
    for (Call& call : connection.calls()) {
      if (IsStream(call) && call.state() != State::kFinishing) {
        Finish(connection, call, absl::OkStatus());
      }
    }
  }
}

Clock::time_point& Service::RestedFor(const Call& call) {
  const Order& order = call.query().order;
  return rested_[order.map_runs != 0 || order.profiles ? 1 : 0];
}

void Service::EndLateCalls(Clock::time_point now) {
  for (Connection& connection : connections_) {
    for (Call& call : connection.calls()) {
      if (call.deadline() <= now) Finish(connection, call, TooLate());
    }
  }
}

void Service::Answer(Place place) {
  Call& call = *place.call;
  const std::chrono::nanoseconds before = ThreadCpuTime();
  try {
    absl::StatusOr<std::string> reply = source_(call.query().order);
    if (call.deadline() <= Clock::now()) reply = TooLate();
    reply.ok() ? call.Reply(*std::move(reply)) : call.Finish(reply.status());
  } catch (const std::bad_alloc&) {
    call.Finish(absl::ResourceExhaustedError("no memory for a snapshot"));
  }
  place.connection->Respond(call);
  const std::chrono::nanoseconds cost = ThreadCpuTime() - before;
  RestedFor(call) = Clock::now() + std::clamp<Clock::duration>(
                                       kRestFactor * cost, kMinRest, kMaxRest);
}

// Ending only the call would free nothing while its socket stays full.
void Service::DropStuckClients(const Call* newest) {
  const Clock::time_point now = Clock::now();
  const auto is_overdue = [&](const Call& call) {
    return call.state() != State::kWaiting && call.due() <= now;
  };
  while (Connection* const stuck = FirstDue(is_overdue).connection) {
    stuck->End();
  }
  const auto held_bytes = [&](const Call& call) {
    return &call == newest ? 0 : call.held_bytes();
  };
  while (newest != nullptr && Sum(held_bytes) > kMaxHeldBytes) {
    FirstDue(held_bytes).connection->End();
  }
}

}  // namespace unitheap::server
