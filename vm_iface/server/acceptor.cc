#include "vm_iface/server/acceptor.h"

#include <fcntl.h>
#include <pthread.h>
#include <sys/eventfd.h>
#include <unistd.h>

#include <algorithm>
#include <cerrno>
#include <thread>
#include <utility>

namespace unitheap::server {
namespace {

// A connection is left alone for long enough to make a call.
constexpr std::chrono::milliseconds kGrace(250);

// The rest when there is no place, or no descriptor, for a connection.
constexpr std::chrono::milliseconds kRetryDelay(10);

}  // namespace

absl::Status Acceptor::Start(std::function<void(Descriptor)> serve) {
  wake_ = Descriptor(eventfd(0, EFD_CLOEXEC | EFD_NONBLOCK));
  if (!wake_.is_open()) return OsError("cannot create an eventfd", errno);
  serve_ = std::move(serve);
  std::thread(&Acceptor::Run, this).detach();
  return absl::OkStatus();
}

void Acceptor::Add(Listener listener) {
  const std::lock_guard lock(mutex_);
  listeners_.push_back(std::move(listener));
  eventfd_write(wake_.get(), 1);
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
    if (connection.served_fd == served_fd) {
      shutdown(connection.copy.get(), SHUT_RDWR);
    }
  }
}

void Acceptor::AfterForkInChild() {
  for (const Connection& connection : connections_) {
    if (FileId::OfDescriptor(connection.served_fd) ==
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
      // The VM has closed descriptors that were not its own.
      if (entry.revents & POLLNVAL) return;
      if (entry.fd == wake_.get()) {
        eventfd_t count;
        if (eventfd_read(entry.fd, &count) != 0) return;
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
  std::vector<pollfd> watched = {{wake_.get(), POLLIN, 0}};
  for (const Connection& connection : connections_) {
    watched.push_back({connection.copy.get(), 0, 0});
  }
  for (const Listener& listener : listeners_) {
    watched.push_back({listener.fd(), POLLIN, 0});
  }
  return watched;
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
  shutdown(victim->copy.get(), SHUT_RDWR);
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
