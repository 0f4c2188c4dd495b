#include "vm_iface/server/poll_loop.h"

#include <poll.h>

#include <algorithm>
#include <chrono>
#include <functional>
#include <iterator>
#include <new>
#include <thread>
#include <utility>
#include <vector>

namespace unitheap::server {
namespace {

using std::chrono::milliseconds;

// A connection is left alone for long enough to make a call.
constexpr milliseconds kGrace(250);

// The rest when there is no place, descriptor or memory for a connection.
constexpr milliseconds kRetryDelay(20);

int MillisUntil(Clock::time_point deadline) {
  const auto left = std::chrono::ceil<milliseconds>(deadline - Clock::now());
  return static_cast<int>(std::max(left, milliseconds(0)).count());
}

}  // namespace

void PollLoop::Turn(Clock::time_point deadline) {
  try {
    Poll(std::min(deadline, service_.NextDue()));
    service_.Work();
  } catch (const std::bad_alloc&) {
    connections_.clear();
    std::this_thread::sleep_for(kRetryDelay);
  }
  has_streams_ = service_.CountStreams() > 0;
  SendAll();
}

void PollLoop::Poll(Clock::time_point deadline) {
  std::vector<pollfd> watched;
  for (const Connection& one : connections_) watched.push_back(one.ToPoll());
  std::vector<const Listener*> listening;
  if (Clock::now() < accept_from_) {
    deadline = std::min(deadline, accept_from_);
  } else {
    listeners_.ForEach([&](const Listener& listener) {
      listening.push_back(&listener);
      watched.push_back({listener.socket().get(), POLLIN, 0});
    });
  }
  if (poll(watched.data(), watched.size(), MillisUntil(deadline)) < 0) {
    return std::this_thread::sleep_for(kRetryDelay);
  }

  // Connections come first, so that those that ended make room for new ones.
  auto entry = watched.begin();
  for (Connection& connection : connections_) {
    if (entry++->revents == 0) continue;
    connection.Receive();
    service_.Admit(connection);
  }
  for (const Listener* const listener : listening) {
    if (entry++->revents != 0) Accept(*listener);
  }
}

void PollLoop::SendAll() {
  for (Connection& connection : connections_) connection.Send();
  connections_.remove_if(std::mem_fn(&Connection::has_ended));
}

void PollLoop::Accept(const Listener& listener) {
  Descriptor socket = MakeRoom() ? listener.Accept() : Descriptor();
  if (!socket.is_open()) {
    accept_from_ = Clock::now() + kRetryDelay;
    return;
  }
  Descriptor& place = *std::ranges::find(sockets_, -1, &Descriptor::get);
  connections_.emplace_back(place, std::move(socket));
}

bool PollLoop::MakeRoom() {
  connections_.remove_if(std::mem_fn(&Connection::has_ended));
  if (connections_.size() < kMaxConnections) return true;
  const auto victim = std::next(connections_.begin(), kMaxConnections / 2);
  if (Clock::now() - victim->accepted() < kGrace) return false;
  connections_.erase(victim);
  return true;
}

void PollLoop::ForgetLost() {
  connections_.remove_if(std::mem_fn(&Connection::IsLost));
}

void PollLoop::Finish() {
  service_.FinishStreams();
  SendAll();
  connections_.clear();
  has_streams_ = false;
}

void PollLoop::CloseSocketsInChild() {
  for (Descriptor& socket : sockets_) socket.Close();
}

}  // namespace unitheap::server
