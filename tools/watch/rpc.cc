#include "tools/watch/rpc.h"

#include <grpc/grpc.h>
#include <grpcpp/create_channel_posix.h>
#include <grpcpp/generic/generic_stub.h>

#include <memory>
#include <mutex>

#include "tools/watch/snapshot.h"
#include "tools/watch/text.h"

namespace unitheap::watch {
namespace {

// gRPC's own messages are meant for its developers.
absl::Status Explain(const grpc::Status& status) {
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
      return absl::UnavailableError(
          "the call failed: " + Clip(Printable(status.error_message()), 200));
  }
}

}  // namespace

absl::StatusOr<std::string> CallStatsService(
    Descriptor socket, const std::string& method, const std::string& request,
    std::chrono::milliseconds timeout) {
  // Keeps gRPC from stopping and restarting its threads between calls.
  static std::once_flag initialized;
  std::call_once(initialized, grpc_init);

  grpc::ChannelArguments arguments;
  arguments.SetMaxReceiveMessageSize(static_cast<int>(kMaxSnapshotBytes));
  arguments.SetInt(GRPC_COMPRESSION_CHANNEL_ENABLED_ALGORITHMS_BITSET,
                   1 << GRPC_COMPRESS_NONE);
  grpc::GenericStub stub(grpc::CreateCustomInsecureChannelFromFd(
      "localhost", socket.Release(), arguments));

  grpc::CompletionQueue queue;
  grpc::ClientContext context;
  context.set_deadline(std::chrono::system_clock::now() + timeout);
  const grpc::Slice request_bytes(request);
  const auto call =
      stub.PrepareUnaryCall(&context, "/unitheap.v1.StatsService/" + method,
                            grpc::ByteBuffer(&request_bytes, 1), &queue);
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
  if (!status.ok()) return Explain(status);
  return std::string(reply_bytes.begin(), reply_bytes.end());
}

}  // namespace unitheap::watch
