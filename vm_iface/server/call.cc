#include "vm_iface/server/call.h"

#include <algorithm>
#include <array>
#include <charconv>
#include <utility>

namespace unitheap::server {
namespace {

constexpr size_t kPrefixBytes = 5;

size_t LengthIn(std::string_view prefix) {
  size_t length = 0;
  for (const char byte : prefix.substr(1, kPrefixBytes - 1)) {
    length = length << 8 | static_cast<uint8_t>(byte);
  }
  return length;
}

// Byte `index` of the prefix of an uncompressed message.
uint8_t PrefixByte(size_t length, size_t index) {
  if (index == 0) return 0;
  return static_cast<uint8_t>(length >> (8 * (kPrefixBytes - 1 - index)));
}

// The header grpc-timeout: up to eight digits, and a letter for the unit.
std::optional<Clock::duration> ParseTimeout(std::string_view text) {
  using std::chrono::nanoseconds;
  constexpr std::string_view kLetters = "HMSmun";
  constexpr std::array<nanoseconds, kLetters.size()> kUnits = {
      std::chrono::hours(1),        std::chrono::minutes(1),
      std::chrono::seconds(1),      std::chrono::milliseconds(1),
      std::chrono::microseconds(1), nanoseconds(1)};
  constexpr nanoseconds kLongest = std::chrono::years(100);

  if (text.size() < 2 || text.size() > 9) return std::nullopt;
  const size_t letter = kLetters.find(text.back());
  uint32_t count = 0;
  const char* const end = std::from_chars(text.data(), &text.back(), count).ptr;
  if (letter == kLetters.npos || end != &text.back()) return std::nullopt;
  return kUnits[letter] * std::min<int64_t>(count, kLongest / kUnits[letter]);
}

}  // namespace

void Call::OnHeader(std::string_view name, std::string_view value) {
  if (name == ":path") method_ = MethodAt(value);
  if (name == "content-type") is_grpc_ = value.starts_with("application/grpc");
  if (name == "grpc-timeout") {
    const std::optional<Clock::duration> timeout = ParseTimeout(value);
    has_bad_timeout_ = !timeout.has_value();
    if (timeout.has_value()) deadline_ = Clock::now() + *timeout;
  }
}

void Call::OnRequestBytes(std::string_view bytes) {
  if (state_ != State::kReading) return;
  const size_t room = kPrefixBytes + kMaxRequestBytes - request_.size();
  request_.append(bytes.substr(0, room));
}

std::optional<absl::StatusOr<Query>> Call::ReadQuery() const {
  const std::string_view bytes = request_;
  if (!is_grpc_ && (request_ended_ || !bytes.empty())) {
    return absl::InvalidArgumentError("this server speaks only gRPC");
  }
  if (has_bad_timeout_) {
    return absl::InvalidArgumentError("malformed grpc-timeout");
  }
  if (bytes.size() >= kPrefixBytes) {
    if (bytes.front() != 0) {
      return absl::UnimplementedError("a request cannot be compressed");
    }
    const size_t length = LengthIn(bytes);
    if (length > kMaxRequestBytes) {
      return absl::ResourceExhaustedError("a request has at most 1024 bytes");
    }
    if (bytes.size() >= kPrefixBytes + length) {
      return Query::Parse(method_, bytes.substr(kPrefixBytes, length));
    }
  }
  if (request_ended_) return absl::InvalidArgumentError("malformed request");
  return std::nullopt;
}

void Call::Accept(const Query& query) {
  query_ = query;
  Enter(State::kWaiting, Clock::duration::zero());
}

void Call::Reply(std::string message) {
  reply_ = std::move(message);
  has_reply_ = true;
  drained_ = 0;
  Enter(query_.interval ? State::kWriting : State::kFinishing, kPatience);
}

void Call::Finish(absl::Status status) {
  status_ = std::move(status);
  Enter(State::kFinishing, kPatience);
}

size_t Call::Drain(std::span<uint8_t> out) {
  if (!has_reply_) return 0;
  size_t count = 0;
  while (drained_ < kPrefixBytes && count < out.size()) {
    out[count++] = PrefixByte(reply_.size(), drained_++);
  }
  if (drained_ < kPrefixBytes) return count;
  const size_t copied =
      reply_.copy(reinterpret_cast<char*>(out.data()) + count,
                  out.size() - count, drained_ - kPrefixBytes);
  drained_ += copied;
  if (drained_ == kPrefixBytes + reply_.size()) {
    has_reply_ = false;
    std::string().swap(reply_);  // clear() would keep the memory.
    if (state_ == State::kWriting) Enter(State::kWaiting, *query_.interval);
  }
  return count + copied;
}

void Call::Enter(State state, Clock::duration delay) {
  state_ = state;
  due_ = Clock::now() + delay;
}

}  // namespace unitheap::server
