#include "vm_iface/server/acceptor.h"

#include <fcntl.h>
#include <pthread.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <cerrno>
#include <thread>
#include <tuple>
#include <utility>

namespace unitheap::server {
namespace {

// A connection is left alone for long enough to make a call.
constexpr std::chrono::milliseconds kGrace(250);

// The rest when there is no place, or no descriptor, for a connection.
constexpr std::chrono::milliseconds kRetryDelay(10);

}  // namespace

absl::Status Acceptor::Start(std::function<void(Descriptor)> serve) {
  std::array<int, 2> ends{};
  if (pipe2(ends.data(), O_CLOEXEC | O_NONBLOCK) != 0) {
    return OsError("cannot create a pipe", errno);
  }
  woken_ = Descriptor(ends[0]);
  wake_ = Descriptor(ends[1]);
  serve_ = std::move(serve);
  std::thread(&Acceptor::Run, this).detach();
  return absl::OkStatus();
}

void Acceptor::Add(Listener listener) {
  const std::lock_guard lock(mutex_);
  listeners_.push_back(std::move(listener));
  // A pipe that is full wakes its reader too.
  if (wake_.IsOurs()) std::ignore = write(wake_.get(), "", 1);
}

bool Acceptor::IsOnPath(const std::string& path) {
  const std::lock_guard lock(mutex_);
  return std::any_of(listeners_.begin(), listeners_.end(),
                     [&](const Listener& one) { return one.IsOnPath(path); });
}

bool Acceptor::IsOnPort(const HostPort& where) {
  const std::lock_guard lock(mutex_);
  return std::any_of(listeners_.begin(), listeners_.end(),
                     [&](const Listener& one) { return one.IsOnPort(where); });
}

void Acceptor::UnlinkAll() {
  const std::lock_guard lock(mutex_);
  for (const Listener& listener : listeners_) listener.Unlink();
}

void Acceptor::Disconnect(int served_fd) {
  const std::lock_guard lock(mutex_);
  for (const Connection& connection : connections_) {
    // An earlier connection of that number is shut down already.
    if (connection.served_fd == served_fd) connection.copy.ShutDown();
  }
}

void Acceptor::AfterForkInChild() {
  for (const Connection& connection : connections_) {
    if (connection.copy.IsOurs() &&
        FileId::OfDescriptor(connection.served_fd) ==
            FileId::OfDescriptor(connection.copy.get())) {
      close(connection.served_fd);
    }
  }
  connections_.clear();
  listeners_.clear();
  mutex_.unlock();
}

void Acceptor::Run() {
  pthread_setname_np(pthread_self(), "uh-accept");
  for (;;) {
    std::vector<pollfd> watched = WatchList();
    if (poll(watched.data(), watched.size(), -1) < 0) {
      std::this_thread::sleep_for(kRetryDelay);
      continue;
    }
    for (const pollfd& entry : watched) {
      if (entry.revents == 0) continue;
      if (LostDescriptors()) return;
      if (entry.fd == woken_.get()) {
        char byte = 0;
        if (read(entry.fd, &byte, 1) != 1) return;
      } else if (entry.events != POLLIN) {
        Forget(entry.fd);
      } else if (std::optional<Descriptor> socket = Accept(entry.fd)) {
        serve_(std::move(*socket));
      } else {
        std::this_thread::sleep_for(kRetryDelay);
      }
    }
  }
}

// Connections come first, so that those that ended make room for new ones.
// They ask for no event: poll always reports a hang-up.
std::vector<pollfd> Acceptor::WatchList() {
  const std::lock_guard lock(mutex_);
  std::vector<pollfd> watched = {{woken_.get(), POLLIN, 0}};
  for (const Connection& connection : connections_) {
    watched.push_back({connection.copy.get(), 0, 0});
  }
  for (const Listener& listener : listeners_) {
    watched.push_back({listener.socket().get(), POLLIN, 0});
  }
  return watched;
}

bool Acceptor::LostDescriptors() {
  const std::lock_guard lock(mutex_);
  return !woken_.IsOurs() || std::any_of(listeners_.begin(), listeners_.end(),
                                         [](const Listener& one) {
                                           return !one.socket().IsOurs();
                                         });
}

void Acceptor::Forget(int fd) {
  const std::lock_guard lock(mutex_);
  std::erase_if(connections_, [fd](const Connection& connection) {
    return connection.copy.get() == fd;
  });
}

bool Acceptor::MakeRoom() {
  if (connections_.size() < kMaxConnections) return true;
  const auto victim = connections_.begin() + kMaxConnections / 2;
  if (Clock::now() - victim->accepted < kGrace) return false;
  victim->copy.ShutDown();
  connections_.erase(victim);
  return true;
}

std::optional<Descriptor> Acceptor::Accept(int listener_fd) {
  const std::lock_guard lock(mutex_);
  if (!MakeRoom()) return std::nullopt;
  Descriptor socket(
      accept4(listener_fd, nullptr, nullptr, SOCK_NONBLOCK | SOCK_CLOEXEC));
  if (!socket.is_open()) return std::nullopt;
  Descriptor copy(fcntl(socket.get(), F_DUPFD_CLOEXEC, 0));
  if (!copy.is_open()) return std::nullopt;
  connections_.push_back({std::move(copy), socket.get(), Clock::now()});
  return socket;
}

}  // namespace unitheap::server
