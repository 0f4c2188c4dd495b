#include "tools/watch/http_server.h"

#include <poll.h>
#include <sys/socket.h>

#include <array>
#include <cerrno>
#include <chrono>
#include <optional>
#include <utility>

#include "absl/strings/match.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/str_split.h"
#include "absl/strings/strip.h"
#include "tools/watch/connect.h"

namespace unitheap::watch {
namespace {

constexpr int kThreads = 16;
constexpr size_t kMaxHeadBytes = 16384;

// For a client to send its request, and again to take the reply.
constexpr std::chrono::seconds kPatience(5);

bool Await(const Descriptor& socket, int16_t event,
           Clock::time_point deadline) {
  pollfd entry = {socket.get(), event, 0};
  const auto left = static_cast<int>(TimeLeft(deadline).count());
  return left > 0 && poll(&entry, 1, left) > 0;
}

// The request line and the header fields.
std::optional<std::string> ReadHead(const Descriptor& client) {
  const Clock::time_point deadline = Clock::now() + kPatience;
  std::string head;
  while (head.size() <= kMaxHeadBytes && Await(client, POLLIN, deadline)) {
    std::array<char, 4096> block;
    const ssize_t size = recv(client.get(), block.data(), block.size(), 0);
    if (size <= 0) break;
    head.append(block.data(), static_cast<size_t>(size));
    if (absl::StrContains(head, "\n\r\n") || absl::StrContains(head, "\n\n")) {
      return head;
    }
  }
  return std::nullopt;
}

void Send(const Descriptor& client, absl::string_view bytes) {
  const Clock::time_point deadline = Clock::now() + kPatience;
  while (!bytes.empty() && Await(client, POLLOUT, deadline)) {
    const ssize_t size =
        send(client.get(), bytes.data(), bytes.size(), MSG_NOSIGNAL);
    if (size < 0) return;
    bytes.remove_prefix(static_cast<size_t>(size));
  }
}

// `fields` are whole lines.
std::string HeadOf(absl::string_view status, absl::string_view fields,
                   size_t body_bytes) {
  return absl::StrCat("HTTP/1.1 ", status, "\r\n", fields,
                      "Content-Length: ", body_bytes,
                      "\r\nConnection: close\r\n\r\n");
}

}  // namespace

HttpServer::HttpServer(server::Listener listener, Page page)
    : listener_(std::move(listener)), page_(std::move(page)) {
  for (int i = 0; i < kThreads; ++i) {
    threads_.emplace_back(&HttpServer::Run, this);
  }
}

HttpServer::~HttpServer() {
  stopping_ = true;
  listener_.ShutDown();
  for (std::thread& thread : threads_) thread.join();
}

void HttpServer::Run() const {
  while (!stopping_) {
    pollfd entry = {listener_.socket().get(), POLLIN, 0};
    poll(&entry, 1, -1);
    const Descriptor client = listener_.Accept();
    if (client.is_open()) {
      Answer(client);
    } else if (errno != EAGAIN) {
      std::this_thread::sleep_for(std::chrono::milliseconds(20));
    }
  }
}

void HttpServer::Answer(const Descriptor& client) const {
  const std::optional<std::string> head = ReadHead(client);
  if (!head.has_value()) return;
  const std::pair<std::string, std::string> request =
      absl::StrSplit(*head, absl::ByAnyChar(" ?\r\n"));
  const auto& [method, path] = request;
  if (absl::StripSuffix(path, "/") != page_.path) {
    return Send(client, HeadOf("404 Not Found", "", 0));
  }
  if (method != "GET" && method != "HEAD") {
    return Send(client,
                HeadOf("405 Method Not Allowed", "Allow: GET, HEAD\r\n", 0));
  }
  const std::string body = page_.render();
  const std::string type = "Content-Type: " + page_.content_type + "\r\n";
  Send(client, HeadOf("200 OK", type, body.size()));
  if (method == "GET") Send(client, body);
}

}  // namespace unitheap::watch
