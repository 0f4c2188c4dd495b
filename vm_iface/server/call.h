// One RPC: its request as it arrives, and its replies as they leave. Each
// message has gRPC's prefix, a flag for compression and a big-endian length.

#ifndef UNITHEAP_VM_IFACE_SERVER_CALL_H_
#define UNITHEAP_VM_IFACE_SERVER_CALL_H_

#include <chrono>
#include <cstddef>
#include <cstdint>
#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <utility>

#include "absl/status/status.h"
#include "absl/status/statusor.h"
#include "vm_iface/server/query.h"

namespace unitheap::server {

using Clock = std::chrono::steady_clock;

class Call {
 public:
  static constexpr size_t kMaxRequestBytes = 1024;

  // How long a client may take to send its request or to take a reply.
  static constexpr std::chrono::seconds kPatience{10};

  enum class State {
    kReading,    // Its request.
    kWaiting,    // For its turn at a snapshot.
    kWriting,    // A reply that another will follow.
    kFinishing,  // Its status is known, and may follow a last reply.
  };

  explicit Call(int32_t stream_id) : stream_id_(stream_id) {}

  int32_t stream_id() const { return stream_id_; }
  State state() const { return state_; }
  // When it is to be answered if waiting, and else to be given up on.
  Clock::time_point due() const { return due_; }
  // When its client stops waiting. A call that is finishing has none.
  Clock::time_point deadline() const {
    return state_ == State::kFinishing ? Clock::time_point::max() : deadline_;
  }
  const Query& query() const { return query_; }
  const absl::Status& status() const { return status_; }

  void OnHeader(std::string_view name, std::string_view value);
  void OnRequestBytes(std::string_view bytes);
  void OnRequestEnd() { request_ended_ = true; }
  bool is_grpc() const { return is_grpc_; }

  // What is asked or why it is refused, once enough has arrived to tell.
  std::optional<absl::StatusOr<Query>> ReadQuery() const;

  void Accept(const Query& query);
  // Finishes the call too, unless it is a stream.
  void Reply(std::string message);
  void Finish(absl::Status status);

  // Each is true at its first call only.
  bool Admit() { return !std::exchange(admitted_, true); }
  bool BeginResponse() { return !std::exchange(responding_, true); }
  bool is_admitted() const { return admitted_; }

  // Moves the next bytes of the reply to `out`, and gives their number.
  size_t Drain(std::span<uint8_t> out);
  bool has_reply() const { return has_reply_; }
  // The memory of a reply that has not all left yet.
  size_t held_bytes() const { return reply_.size(); }

 private:
  void Enter(State state, Clock::duration delay);

  const int32_t stream_id_;
  State state_ = State::kReading;
  Clock::time_point due_ = Clock::now() + kPatience;
  Clock::time_point deadline_ = Clock::time_point::max();

  bool admitted_ = false;
  bool responding_ = false;

  Method method_ = Method::kUnknown;
  bool is_grpc_ = false;
  bool has_bad_timeout_ = false;
  std::string request_;
  bool request_ended_ = false;
  Query query_;

  std::string reply_;  // Without its prefix.
  bool has_reply_ = false;
  size_t drained_ = 0;  // Counts the prefix.
  absl::Status status_;
};

}  // namespace unitheap::server

#endif  // UNITHEAP_VM_IFACE_SERVER_CALL_H_
