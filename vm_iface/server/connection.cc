#include "vm_iface/server/connection.h"

#include <sys/socket.h>

#include <array>
#include <cerrno>
#include <new>
#include <string>
#include <string_view>
#include <utility>

namespace unitheap::server {
namespace {

constexpr int kFailure = NGHTTP2_ERR_CALLBACK_FAILURE;

// A client may open calls beyond its share before it has heard what that is.
// Each is refused as a bad frame.
constexpr size_t kMaxBadFrames = Connection::kMaxCalls;

std::string_view TextAt(const uint8_t* bytes, size_t size) {
  return {reinterpret_cast<const char*>(bytes), size};
}

// nghttp2 copies both, though its type lets it write.
nghttp2_nv Header(std::string_view name, std::string_view value) {
  const auto bytes = [](std::string_view text) {
    return reinterpret_cast<uint8_t*>(const_cast<char*>(text.data()));
  };
  return {bytes(name), bytes(value), name.size(), value.size(),
          NGHTTP2_NV_FLAG_NONE};
}

// Abseil's codes are gRPC's. Our messages need no percent-encoding.
bool SubmitStatus(nghttp2_session* session, const Call& call) {
  const std::string code = std::to_string(call.status().raw_code());
  const absl::string_view message = call.status().message();
  const std::array trailers = {
      Header("grpc-status", code),
      Header("grpc-message", {message.data(), message.size()})};
  return nghttp2_submit_trailer(session, call.stream_id(), trailers.data(),
                                message.empty() ? 1 : 2) == 0;
}

bool EndsStream(const nghttp2_frame& frame) {
  return (frame.hd.type == NGHTTP2_HEADERS || frame.hd.type == NGHTTP2_DATA) &&
         (frame.hd.flags & NGHTTP2_FLAG_END_STREAM) != 0;
}

bool IsRequest(const nghttp2_frame& frame) {
  return frame.hd.type == NGHTTP2_HEADERS &&
         frame.headers.cat == NGHTTP2_HCAT_REQUEST;
}

Call* CallOn(nghttp2_session* session, int32_t stream_id) {
  return static_cast<Call*>(
      nghttp2_session_get_stream_user_data(session, stream_id));
}

}  // namespace

// What nghttp2 calls. No exception may pass through it.
struct Connection::Callbacks {
  static nghttp2_session* NewSession(Connection& connection) {
    nghttp2_session_callbacks* table = nullptr;
    nghttp2_option* options = nullptr;
    nghttp2_session* session = nullptr;
    if (nghttp2_session_callbacks_new(&table) == 0 &&
        nghttp2_option_new(&options) == 0) {
      Fill(table);
      nghttp2_option_set_no_closed_streams(options, 1);
      nghttp2_mem hooks = connection.memory_.Hooks();
      if (nghttp2_session_server_new3(&session, table, &connection, options,
                                      &hooks) != 0) {
        session = nullptr;
      }
    }
    nghttp2_option_del(options);
    nghttp2_session_callbacks_del(table);
    return session;
  }

  static void Fill(nghttp2_session_callbacks* table) {
    nghttp2_session_callbacks_set_on_begin_headers_callback(table, OnBegin);
    nghttp2_session_callbacks_set_on_header_callback(table, OnHeader);
    nghttp2_session_callbacks_set_on_data_chunk_recv_callback(table, OnData);
    nghttp2_session_callbacks_set_on_frame_recv_callback(table, OnFrame);
    nghttp2_session_callbacks_set_on_invalid_frame_recv_callback(table,
                                                                 OnBadFrame);
    nghttp2_session_callbacks_set_send_callback(table, Write);
    nghttp2_session_callbacks_set_on_frame_send_callback(table, OnSent);
    nghttp2_session_callbacks_set_on_stream_close_callback(table, OnClose);
  }

  static Connection& Of(void* self) { return *static_cast<Connection*>(self); }

  static int OnBegin(nghttp2_session* session, const nghttp2_frame* frame,
                     void* self) try {
    if (!IsRequest(*frame)) return 0;
    Call& call = Of(self).calls_.emplace_back(frame->hd.stream_id);
    nghttp2_session_set_stream_user_data(session, call.stream_id(), &call);
    return 0;
  } catch (const std::bad_alloc&) {
    return kFailure;
  }

  static int OnHeader(nghttp2_session* session, const nghttp2_frame* frame,
                      const uint8_t* name, size_t name_size,
                      const uint8_t* value, size_t value_size,
                      uint8_t /*flags*/, void* /*self*/) {
    Call* const call = CallOn(session, frame->hd.stream_id);
    if (call != nullptr && IsRequest(*frame)) {
      call->OnHeader(TextAt(name, name_size), TextAt(value, value_size));
    }
    return 0;
  }

  static int OnData(nghttp2_session* session, uint8_t /*flags*/,
                    int32_t stream_id, const uint8_t* data, size_t size,
                    void* /*self*/) try {
    Call* const call = CallOn(session, stream_id);
    if (call != nullptr) call->OnRequestBytes(TextAt(data, size));
    return 0;
  } catch (const std::bad_alloc&) {
    return kFailure;
  }

  static int OnFrame(nghttp2_session* session, const nghttp2_frame* frame,
                     void* /*self*/) {
    Call* const call = CallOn(session, frame->hd.stream_id);
    if (call != nullptr && EndsStream(*frame)) call->OnRequestEnd();
    return 0;
  }

  static int OnBadFrame(nghttp2_session* /*session*/,
                        const nghttp2_frame* /*frame*/, int /*error*/,
                        void* self) {
    return ++Of(self).bad_frames_ > kMaxBadFrames ? kFailure : 0;
  }

  static ssize_t ReadReply(nghttp2_session* session, int32_t /*stream_id*/,
                           uint8_t* out, size_t room, uint32_t* flags,
                           nghttp2_data_source* source, void* /*self*/) {
    Call& call = *static_cast<Call*>(source->ptr);
    const size_t count = call.Drain({out, room});
    if (call.state() == Call::State::kFinishing && !call.has_reply()) {
      *flags |= NGHTTP2_DATA_FLAG_EOF | NGHTTP2_DATA_FLAG_NO_END_STREAM;
      if (!SubmitStatus(session, call)) return kFailure;
    } else if (count == 0) {
      return NGHTTP2_ERR_DEFERRED;
    }
    return static_cast<ssize_t>(count);
  }

  static ssize_t Write(nghttp2_session* /*session*/, const uint8_t* data,
                       size_t size, int /*flags*/, void* self) {
    const Descriptor& socket = Of(self).socket_;
    if (!socket.IsOurs()) return kFailure;
    const ssize_t sent =
        send(socket.get(), data, size, MSG_DONTWAIT | MSG_NOSIGNAL);
    if (sent >= 0) return sent;
    if (errno != EAGAIN) return kFailure;
    Of(self).socket_is_full_ = true;
    return NGHTTP2_ERR_WOULDBLOCK;
  }

  // A call that is over need not wait for the rest of its request: RFC 9113,
  // section 8.1.
  static int OnSent(nghttp2_session* session, const nghttp2_frame* frame,
                    void* /*self*/) {
    const int32_t id = frame->hd.stream_id;
    if (!EndsStream(*frame) ||
        nghttp2_session_get_stream_remote_close(session, id) != 0) {
      return 0;
    }
    return nghttp2_submit_rst_stream(session, NGHTTP2_FLAG_NONE, id,
                                     NGHTTP2_NO_ERROR);
  }

  static int OnClose(nghttp2_session* /*session*/, int32_t stream_id,
                     uint32_t /*error*/, void* self) {
    Of(self).calls_.remove_if(
        [=](const Call& call) { return call.stream_id() == stream_id; });
    return 0;
  }
};

Connection::Connection(Descriptor& place, Descriptor socket) : socket_(place) {
  socket_ = std::move(socket);
  session_ = Callbacks::NewSession(*this);
  const nghttp2_settings_entry share = {NGHTTP2_SETTINGS_MAX_CONCURRENT_STREAMS,
                                        kMaxCalls};
  if (has_ended() ||
      nghttp2_submit_settings(session_, NGHTTP2_FLAG_NONE, &share, 1) != 0) {
    End();
  }
}

pollfd Connection::ToPoll() const {
  const int events = socket_is_full_ ? POLLIN | POLLOUT : POLLIN;
  return {socket_.get(), static_cast<int16_t>(events), 0};
}

void Connection::Receive() {
  if (has_ended() || IsLost()) return End();
  std::array<uint8_t, 16384> buffer;
  const ssize_t size =
      recv(socket_.get(), buffer.data(), buffer.size(), MSG_DONTWAIT);
  if (size < 0 && errno == EAGAIN) return;
  if (size <= 0 || nghttp2_session_mem_recv(session_, buffer.data(),
                                            static_cast<size_t>(size)) < 0) {
    End();
  }
}

void Connection::Respond(Call& call) {
  if (!call.BeginResponse()) {
    // This fails harmlessly if an earlier reply is still under way.
    failed_ |= nghttp2_session_resume_data(session_, call.stream_id()) ==
               NGHTTP2_ERR_NOMEM;
    return;
  }
  const std::array headers = {Header(":status", call.is_grpc() ? "200" : "415"),
                              Header("content-type", "application/grpc"),
                              Header("grpc-accept-encoding", "identity")};
  const nghttp2_data_provider replies = {{.ptr = &call}, Callbacks::ReadReply};
  failed_ |= nghttp2_submit_response(session_, call.stream_id(), headers.data(),
                                     headers.size(), &replies) != 0;
}

void Connection::Send() {
  if (has_ended()) return;
  socket_is_full_ = false;
  if (failed_ || nghttp2_session_send(session_) != 0 ||
      (nghttp2_session_want_read(session_) == 0 &&
       nghttp2_session_want_write(session_) == 0)) {
    End();
  }
}

void Connection::End() {
  nghttp2_session_del(std::exchange(session_, nullptr));
  calls_.clear();
  // A child that is being forked may hold a copy.
  if (socket_.IsOurs()) shutdown(socket_.get(), SHUT_RDWR);
  socket_.Close();
}

}  // namespace unitheap::server
