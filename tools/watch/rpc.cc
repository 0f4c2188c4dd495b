#include "tools/watch/rpc.h"

#include <grpc/grpc.h>
#include <grpcpp/create_channel_posix.h>
#include <grpcpp/generic/generic_stub.h>

#include <memory>
#include <mutex>
#include <optional>
#include <utility>

#include "tools/watch/snapshot.h"
#include "tools/watch/text.h"
#include "unitheap/v1/stats_service.pb.h"

namespace unitheap::watch {
namespace {

// gRPC's own messages are meant for its developers.
absl::Status Explain(const std::string& method, const grpc::Status& status) {
  const std::string detail = Clip(Printable(status.error_message()), 200);
  const bool is_census = method == "TakeCensus";
  if (status.error_code() == grpc::UNIMPLEMENTED &&
      (is_census || method == "SetProfiling")) {
    return absl::UnimplementedError(
        "the server has no " + method +
        " call: the VM runs unitheap 1.0, which has no profiles and no census, "
        "or this is not a unitheap stats server");
  }
  if (status.error_code() == grpc::UNAVAILABLE && is_census) {
    return absl::UnavailableError(
        "no census was taken: the VM's threads did not stop in time, or it has "
        "exited (" +
        detail + ")");
  }
  switch (status.error_code()) {
    case grpc::DEADLINE_EXCEEDED:
      return absl::DeadlineExceededError(
          "connected, but got no answer: the VM is stopped or hung, or this is "
          "not a unitheap stats server");
    case grpc::UNIMPLEMENTED:
      return absl::UnavailableError(
          "this is a gRPC server, but not a unitheap stats server");
    case grpc::UNAVAILABLE:
    case grpc::INTERNAL:
    case grpc::UNKNOWN:
      return absl::UnavailableError(
          "the connection closed without an answer: the VM has exited, or this "
          "is not a unitheap stats server");
    default:
      return absl::UnavailableError("the call failed: " + detail);
  }
}

constexpr char kService[] = "/unitheap.v1.StatsService/";

std::shared_ptr<grpc::Channel> ChannelOver(Descriptor socket) {
  // Keeps gRPC from stopping and restarting its threads between calls.
  static std::once_flag initialized;
  std::call_once(initialized, grpc_init);

  grpc::ChannelArguments arguments;
  arguments.SetMaxReceiveMessageSize(static_cast<int>(kMaxSnapshotBytes));
  arguments.SetInt(GRPC_COMPRESSION_CHANNEL_ENABLED_ALGORITHMS_BITSET,
                   1 << GRPC_COMPRESS_NONE);
  return grpc::CreateCustomInsecureChannelFromFd("localhost", socket.Release(),
                                                 arguments);
}

}  // namespace

absl::StatusOr<std::string> CallStatsService(
    Descriptor socket, const std::string& method, const std::string& request,
    std::chrono::milliseconds timeout) {
  grpc::GenericStub stub(ChannelOver(std::move(socket)));
  grpc::CompletionQueue queue;
  grpc::ClientContext context;
  context.set_deadline(std::chrono::system_clock::now() + timeout);
  const grpc::Slice request_bytes(request);
  const auto call = stub.PrepareUnaryCall(
      &context, kService + method, grpc::ByteBuffer(&request_bytes, 1), &queue);
  grpc::ByteBuffer reply;
  grpc::Status status;
  call->StartCall();
  call->Finish(&reply, &status, /*tag=*/&status);

  // The one event comes by the deadline at the latest.
  void* tag = nullptr;
  bool ok = false;
  queue.Next(&tag, &ok);
  grpc::Slice reply_bytes;
  if (status.ok()) status = reply.DumpToSingleSlice(&reply_bytes);
  if (!status.ok()) return Explain(method, status);
  return std::string(reply_bytes.begin(), reply_bytes.end());
}

// It has at most one operation in flight.
class Lifeline::Stream {
 public:
  explicit Stream(Descriptor socket)
      : stub_(ChannelOver(std::move(socket))),
        call_(stub_.PrepareCall(
            &context_, std::string(kService) + "StreamStats", &queue_)) {}

  ~Stream() {
    context_.TryCancel();
    Finish();
  }

  void Open(std::chrono::milliseconds timeout) {
    deadline_ = std::chrono::system_clock::now() + timeout;
    call_->StartCall(this);
    if (!Await()) return;
    v1::StreamStatsRequest seldom;
    seldom.set_interval_millis(UINT32_MAX);
    const grpc::Slice request(seldom.SerializeAsString());
    call_->WriteLast(grpc::ByteBuffer(&request, 1), {}, this);
    is_open_ = Await() && Read();
  }

  bool EndsWithOk(std::chrono::milliseconds timeout) {
    deadline_ = std::chrono::system_clock::now() + timeout;
    while (is_open_) is_open_ = Read();
    return Finish().ok();
  }

 private:
  // Past the deadline it cancels the call, which ends the operation.
  bool Await() {
    void* tag = nullptr;
    bool ok = false;
    if (queue_.AsyncNext(&tag, &ok, deadline_) ==
        grpc::CompletionQueue::TIMEOUT) {
      context_.TryCancel();
      queue_.Next(&tag, &ok);
    }
    return ok;
  }

  bool Read() {
    grpc::ByteBuffer snapshot;
    call_->Read(&snapshot, this);
    return Await();
  }

  const grpc::Status& Finish() {
    if (!status_.has_value()) {
      call_->Finish(&status_.emplace(), this);
      Await();
    }
    return *status_;
  }

  grpc::GenericStub stub_;
  grpc::CompletionQueue queue_;
  grpc::ClientContext context_;
  std::unique_ptr<grpc::GenericClientAsyncReaderWriter> call_;
  std::chrono::system_clock::time_point deadline_;
  bool is_open_ = false;
  std::optional<grpc::Status> status_;
};

Lifeline::Lifeline(Descriptor socket, std::chrono::milliseconds timeout)
    : stream_(std::make_unique<Stream>(std::move(socket))) {
  stream_->Open(timeout);
}

Lifeline::~Lifeline() = default;

bool Lifeline::EndsNormally(std::chrono::milliseconds timeout) {
  return stream_->EndsWithOk(timeout);
}

}  // namespace unitheap::watch
