// The calls are served through gRPC's generic interface, as bytes: a reply is
// what uh_snapshot made, and no descriptor is registered that could clash with
// the VM's own. One thread drives them all and never waits for a client.

#include "vm_iface/server/service.h"

#include <grpcpp/generic/async_generic_service.h>
#include <grpcpp/resource_quota.h>
#include <grpcpp/server_builder.h>
#include <grpcpp/server_posix.h>
#include <pthread.h>

#include <algorithm>
#include <array>
#include <chrono>
#include <ctime>
#include <functional>
#include <list>
#include <memory>
#include <optional>
#include <string>
#include <thread>

#include "absl/strings/numbers.h"
#include "absl/strings/strip.h"
#include "unitheap/v1/stats_service_wire.pb.h"
#include "vm_iface/unitheap.h"

namespace unitheap::server {
namespace {

using Clock = std::chrono::steady_clock;
using std::chrono::milliseconds;

constexpr size_t kMaxCalls = 256;
constexpr int kMaxCallsPerConnection = 32;
constexpr size_t kMaxStreams = 16;
constexpr int kMaxRequestBytes = 1024;
constexpr size_t kMaxUnsentBytes = size_t{8} << 20;
constexpr size_t kGrpcMemoryQuota = size_t{32} << 20;
constexpr size_t kDefaultMapRuns = 16384;
constexpr milliseconds kDefaultInterval(1000);
constexpr milliseconds kMinInterval(100);

// How long a client may take to send its request or to take a reply.
constexpr milliseconds kPatience(10'000);

// After each snapshot the service rests for this many times the CPU time that
// it took, so no number of clients can keep the VM's locks busy.
constexpr int kRestFactor = 4;
constexpr milliseconds kMinRest(1);
constexpr milliseconds kMaxRest(1000);

// What a client asked for.
struct Query {
  enum Kind { kStats, kMap, kKinds };
  Kind kind() const { return map_runs == 0 ? kStats : kMap; }

  size_t map_runs = 0;
  std::optional<milliseconds> interval;  // Set for a stream.
};

template <typename Request>
std::optional<Request> Decode(const grpc::ByteBuffer& buffer) {
  grpc::Slice bytes;
  Request request;
  if (!buffer.DumpToSingleSlice(&bytes).ok() ||
      !request.ParseFromArray(bytes.begin(), static_cast<int>(bytes.size()))) {
    return std::nullopt;
  }
  return request;
}

grpc::Status Malformed() {
  return {grpc::INVALID_ARGUMENT, "malformed request"};
}

grpc::Status ParseQuery(const std::string& method,
                        const grpc::ByteBuffer& bytes, Query& query) {
  if (method == "/unitheap.v1.StatsService/GetStats") {
    if (!Decode<wire::GetStatsRequest>(bytes)) return Malformed();
  } else if (method == "/unitheap.v1.StatsService/StreamStats") {
    const auto request = Decode<wire::StreamStatsRequest>(bytes);
    if (!request) return Malformed();
    const milliseconds asked(request->interval_millis());
    query.interval =
        asked.count() == 0 ? kDefaultInterval : std::max(asked, kMinInterval);
  } else if (method == "/unitheap.v1.StatsService/GetMap") {
    const auto request = Decode<wire::GetMapRequest>(bytes);
    if (!request) return Malformed();
    const size_t asked = request->max_runs();
    query.map_runs =
        asked == 0 ? kDefaultMapRuns : std::min(asked, UH_MAX_MAP_RUNS);
  } else {
    return {grpc::UNIMPLEMENTED, "no such method"};
  }
  return grpc::Status::OK;
}

// gRPC names the peer of a socket that it was handed "fd:NUMBER".
int SocketOf(const grpc::ServerContext& context) {
  int fd = -1;
  return absl::SimpleAtoi(absl::StripPrefix(context.peer(), "fd:"), &fd) ? fd
                                                                         : -1;
}

std::chrono::nanoseconds ThreadCpuTime() {
  timespec time = {};
  clock_gettime(CLOCK_THREAD_CPUTIME_ID, &time);
  return std::chrono::seconds(time.tv_sec) +
         std::chrono::nanoseconds(time.tv_nsec);
}

// One RPC. It has at most one operation in flight.
struct Call {
  enum class State {
    kAccepting,  // No client has made it yet.
    kReading,
    kWaiting,  // For its turn at a snapshot; nothing is in flight.
    kWriting,
    kFinishing,
    kFinished,  // Nothing is in flight.
  };

  // What the completion queue hands back.
  struct Tag {
    Call* call;
  };

  void Enter(State next, Clock::duration timeout = kPatience) {
    state = next;
    due = Clock::now() + timeout;
  }

  void Finish(const grpc::Status& status) {
    stream.Finish(status, &operation_tag);
    Enter(State::kFinishing);
  }

  // Whether it has a client that may yet get an answer.
  bool is_live() const {
    return state != State::kAccepting && state != State::kFinished &&
           !cancelled && !ended;
  }

  bool is_live_stream() const { return is_live() && query.interval; }

  bool can_be_deleted() const {
    return ended && (state == State::kWaiting || state == State::kFinished);
  }

  grpc::GenericServerContext context;
  grpc::GenericServerAsyncReaderWriter stream{&context};
  grpc::ByteBuffer request;
  Tag operation_tag{this};
  Tag end_tag{this};

  State state = State::kAccepting;
  Clock::time_point due;  // To be answered if waiting, else to be cancelled.
  int socket = -1;
  Query query;
  size_t unsent_bytes = 0;
  bool cancelled = false;
  bool ended = false;  // `end_tag` has come back.
};

class Service {
 public:
  explicit Service(Acceptor& acceptor) : acceptor_(acceptor) {}

  bool Build() {
    grpc::ServerBuilder builder;
    builder.RegisterAsyncGenericService(&generic_);
    builder.SetMaxReceiveMessageSize(kMaxRequestBytes);
    builder.SetResourceQuota(
        grpc::ResourceQuota("unitheap").Resize(kGrpcMemoryQuota));
    builder.AddChannelArgument(GRPC_ARG_MAX_CONCURRENT_STREAMS,
                               kMaxCallsPerConnection);
    builder.AddChannelArgument(GRPC_ARG_ENABLE_CHANNELZ, 0);
    // A compressed request would be inflated before its size is checked.
    builder.SetCompressionAlgorithmSupportStatus(GRPC_COMPRESS_DEFLATE, false);
    builder.SetCompressionAlgorithmSupportStatus(GRPC_COMPRESS_GZIP, false);
    queue_ = builder.AddCompletionQueue();
    server_ = builder.BuildAndStart();
    return server_ != nullptr;
  }

  void Serve(Descriptor socket) {
    grpc::AddInsecureChannelFromFd(server_.get(), socket.Release());
  }

  void Run() {
    pthread_setname_np(pthread_self(), "uh-stats");
    AwaitNextCall();
    for (;;) {
      void* tag = nullptr;
      bool ok = false;
      if (queue_->AsyncNext(&tag, &ok, NextDeadline()) ==
          grpc::CompletionQueue::GOT_EVENT) {
        Handle(*static_cast<Call::Tag*>(tag), ok);
      }
      DropStuckClients();
      AnswerOneCall();
      calls_.remove_if([](const Call& call) { return call.can_be_deleted(); });
    }
  }

 private:
  using State = Call::State;

  void AwaitNextCall() {
    Call& call = calls_.emplace_back();
    call.context.AsyncNotifyWhenDone(&call.end_tag);
    generic_.RequestCall(&call.context, &call.stream, queue_.get(),
                         queue_.get(), &call.operation_tag);
  }

  gpr_timespec NextDeadline() const {
    Clock::time_point next = Clock::time_point::max();
    for (const Call& call : calls_) {
      if (!call.is_live()) continue;
      const bool waiting = call.state == State::kWaiting;
      next = std::min(next, waiting
                                ? std::max(call.due, rested_[call.query.kind()])
                                : call.due);
    }
    if (next == Clock::time_point::max()) {
      return gpr_inf_future(GPR_CLOCK_MONOTONIC);
    }
    const std::chrono::nanoseconds wait = next - Clock::now();
    return gpr_time_add(gpr_now(GPR_CLOCK_MONOTONIC),
                        gpr_time_from_nanos(wait.count(), GPR_TIMESPAN));
  }

  void Handle(const Call::Tag& tag, bool ok) {
    Call& call = *tag.call;
    if (&tag == &call.end_tag) {
      call.ended = true;
    } else if (call.state == State::kAccepting) {
      OnAccepted(call, ok);
    } else if (call.state == State::kReading) {
      OnRequest(call);
    } else if (call.state == State::kWriting && ok) {
      call.unsent_bytes = 0;
      call.Enter(State::kWaiting, *call.query.interval);
    } else {
      call.state = State::kFinished;
    }
  }

  void OnAccepted(Call& call, bool ok) {
    AwaitNextCall();
    if (!ok) {
      // A call that never started has no end to wait for.
      call.state = State::kFinished;
      call.ended = true;
      return;
    }
    call.socket = SocketOf(call.context);
    // gRPC holds a client to its share only once the client has agreed to it.
    // Twice the share allows for calls that have ended without our hearing yet.
    const auto is_sibling = [&](const Call& other) {
      return other.socket == call.socket;
    };
    if (Count(is_sibling) > 2 * kMaxCallsPerConnection) Drop(call);
    if (Count(&Call::is_live) >= kMaxCalls) {
      return call.Finish({grpc::RESOURCE_EXHAUSTED, "too many calls at once"});
    }
    call.stream.Read(&call.request, &call.operation_tag);
    call.Enter(State::kReading);
  }

  // A failed read leaves no request, which counts as a malformed one.
  void OnRequest(Call& call) {
    Query query;
    const grpc::Status status =
        ParseQuery(call.context.method(), call.request, query);
    if (!status.ok()) return call.Finish(status);
    if (query.interval && Count(&Call::is_live_stream) >= kMaxStreams) {
      return call.Finish({grpc::RESOURCE_EXHAUSTED, "too many open streams"});
    }
    call.query = query;
    call.Enter(State::kWaiting, milliseconds(0));
  }

  template <typename Predicate>
  size_t Count(Predicate matches) const {
    size_t count = 0;
    for (const Call& call : calls_) count += std::invoke(matches, call);
    return count;
  }

  // Cancelling alone would free nothing while the socket stays full.
  void Drop(Call& call) {
    call.context.TryCancel();
    call.cancelled = true;
    acceptor_.Disconnect(call.socket);
  }

  // Drops clients that have stopped, and the oldest whose replies do not fit in
  // kMaxUnsentBytes. The newest reply is kept whatever its size.
  void DropStuckClients() {
    const Clock::time_point now = Clock::now();
    size_t newer_bytes = 0;
    for (auto call = calls_.rbegin(); call != calls_.rend(); ++call) {
      if (!call->is_live() || call->state == State::kWaiting) continue;
      const bool crowded_out =
          call->unsent_bytes > 0 && newer_bytes > kMaxUnsentBytes;
      if (call->due <= now || crowded_out) Drop(*call);
      newer_bytes += call->unsent_bytes;
    }
  }

  // Answers the call that has been due for longest.
  void AnswerOneCall() {
    const Clock::time_point now = Clock::now();
    Call* next = nullptr;
    for (Call& call : calls_) {
      if (!call.is_live() || call.state != State::kWaiting) continue;
      if (now < rested_[call.query.kind()]) continue;
      if (call.due <= (next ? next->due : now)) next = &call;
    }
    if (next == nullptr) return;
    const std::chrono::nanoseconds before = ThreadCpuTime();
    Answer(*next);
    const std::chrono::nanoseconds cost = ThreadCpuTime() - before;
    rested_[next->query.kind()] =
        Clock::now() +
        std::clamp<Clock::duration>(kRestFactor * cost, kMinRest, kMaxRest);
  }

  static void Answer(Call& call) {
    uh_buffer snapshot = {};
    if (uh_snapshot(call.query.map_runs, &snapshot) != UH_OK) {
      return call.Finish({grpc::RESOURCE_EXHAUSTED, uh_last_error()});
    }
    const grpc::Slice bytes(snapshot.data, snapshot.size);
    uh_buffer_free(&snapshot);
    const grpc::ByteBuffer reply(&bytes, 1);
    call.unsent_bytes = bytes.size();
    if (call.query.interval) {
      call.stream.Write(reply, &call.operation_tag);
      call.Enter(State::kWriting);
    } else {
      call.stream.WriteAndFinish(reply, grpc::WriteOptions(), grpc::Status::OK,
                                 &call.operation_tag);
      call.Enter(State::kFinishing);
    }
  }

  Acceptor& acceptor_;
  grpc::AsyncGenericService generic_;
  std::unique_ptr<grpc::ServerCompletionQueue> queue_;
  std::unique_ptr<grpc::Server> server_;
  std::list<Call> calls_;  // Oldest first.

  // When the next snapshot may be taken. Stats do not wait for the slower maps.
  std::array<Clock::time_point, Query::kKinds> rested_;
};

}  // namespace

absl::Status StartService(Acceptor& acceptor) {
  // Never destroyed, so that exit does not wait for a client.
  static Service& service = *new Service(acceptor);
  if (!service.Build()) return absl::UnavailableError("cannot start gRPC");
  std::thread(&Service::Run, &service).detach();
  return acceptor.Start(
      [](Descriptor socket) { service.Serve(std::move(socket)); });
}

}  // namespace unitheap::server
