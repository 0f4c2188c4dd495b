// The server's life in the process: its start, its thread, a fork and the exit.

#include "vm_iface/server/server.h"

#include <pthread.h>
#include <unistd.h>

#include <atomic>
#include <chrono>
#include <cstdlib>
#include <functional>
#include <memory>
#include <mutex>
#include <optional>
#include <string>
#include <thread>
#include <utility>

#include "absl/strings/escaping.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/str_replace.h"
#include "runtime/os/own_threads.h"
#include "runtime/os/threads.h"
#include "vm_iface/server/listeners.h"
#include "vm_iface/server/poll_loop.h"

namespace unitheap::server {
namespace {

using std::chrono::milliseconds;

// How often the thread looks for what no descriptor can tell it: a further
// address, sockets that the host has closed, its own dismissal, and the host's
// last thread ending.
constexpr milliseconds kNap(250);

// How long exit waits for the streams to be told. The thread may never get
// there, if it needs a lock that the exiting thread holds.
constexpr milliseconds kFarewell(500);

absl::Status About(const std::string& subject, const absl::Status& status) {
  return {status.code(), absl::StrCat(absl::Utf8SafeCHexEscape(subject), ": ",
                                      status.message())};
}

// Never destroyed, since its thread may outlast the static destructors.
class Server {
 public:
  static absl::Status Serve(const Addresses& addresses, SnapshotSource source) {
    // Checked before the lock, which a fork may have copied while it was held.
    pid_t first = 0;
    if (!owner_.compare_exchange_strong(first, getpid()) && first != getpid()) {
      return absl::FailedPreconditionError(
          "a forked child cannot serve stats until it calls exec");
    }
    const std::lock_guard lock(mutex_);
    if (instance_ == nullptr) {
      instance_ = new Server(source);
      pthread_atfork(nullptr, nullptr, [] { Get().AfterForkInChild(); });
      std::atexit([] { Get().AtExit(); });
      static const OwnThreads::Kind kind(/*wake=*/nullptr, Recall);
    }
    return Get().Listen(addresses);
  }

  // The fork may have copied the parent's server in the middle of a change, so
  // that is abandoned.
  static void Inherit(SnapshotSource source) {
    instance_ = new Server(source);
    std::construct_at(&mutex_);
    owner_ = getpid();
  }

 private:
  using Bound = absl::StatusOr<std::optional<Listener>>;  // Empty if not new.

  explicit Server(SnapshotSource source) : loop_(listeners_, source) {}

  static Server& Get() { return *instance_; }

  absl::Status Listen(const Addresses& addresses) {
    if (listeners_.Any(std::mem_fn(&Listener::IsLost))) {
      listeners_.ForgetLost();
      // The thread's poll keeps a closed socket's port bound until it returns.
      std::this_thread::sleep_for(kNap);
    }
    Bound port = BindPort(addresses.tcp);
    if (!port.ok()) {
      return About(absl::StrCat("stats_tcp=", addresses.tcp), port.status());
    }
    Bound path = BindPath(addresses.socket_path);
    if (!path.ok()) return path.status();

    if (!HaveThread()) {
      if (path->has_value()) (*path)->Unlink();
      return absl::UnavailableError("stats server: cannot start a thread");
    }
    if (port->has_value()) listeners_.Add(**std::move(port));
    if (path->has_value()) listeners_.Add(**std::move(path));
    return absl::OkStatus();
  }

  bool HaveThread() {
    static constexpr ThreadSpec kThread{.name = "unitheap-stats",
                                        .body = [] { Get().Run(); }};
    return has_thread_ = has_thread_ || StartThread(kThread);
  }

  // Goes on with the same sockets after the thread was dismissed. If no thread
  // can start, clients are turned away rather than left waiting.
  static void Recall() {
    if (getpid() != owner_) return;
    const NoCancellation no_cancellation;
    const std::lock_guard lock(mutex_);
    Server& server = Get();
    if (!server.HasWork() || server.HaveThread()) return;
    server.loop_.Finish();
    server.listeners_.ForEach([](Listener& listener) { listener.Close(); });
    server.listeners_.ForgetLost();
  }

  Bound BindPort(const char* text) {
    if (text == nullptr) return std::nullopt;
    const absl::StatusOr<HostPort> where = HostPort::Parse(text);
    if (!where.ok()) return where.status();
    if (where->port == 0) {
      return absl::InvalidArgumentError("no client could find port 0");
    }
    const auto is_there = [&](const auto& one) { return one.IsOnPort(*where); };
    if (listeners_.Any(is_there)) return std::nullopt;
    return Listener::OnPort(*where);
  }

  Bound BindPath(const char* pattern) {
    if (pattern == nullptr) return std::nullopt;
    const std::string path =
        absl::StrReplaceAll(pattern, {{"%p", absl::StrCat(getpid())}});
    const auto is_there = [&](const auto& one) { return one.IsOnPath(path); };
    if (listeners_.Any(is_there)) return std::nullopt;
    absl::StatusOr<Listener> listener = Listener::OnPath(path);
    if (!listener.ok()) return About("stats_socket=" + path, listener.status());
    return listener;
  }

  void Run() {
    while (!exiting_ && !HostThreadsAreGone()) {
      if (RetireIfIdle()) return;
      const Clock::time_point next_look = Clock::now() + kNap;
      while (!exiting_ && Clock::now() < next_look) loop_.Turn(next_look);
    }
    loop_.Finish();
  }

  bool HasWork() { return !listeners_.empty() || loop_.has_connections(); }

  // The thread is not needed once the host has closed all of its sockets.
  bool RetireIfIdle() {
    const std::lock_guard lock(mutex_);
    listeners_.ForgetLost();
    loop_.ForgetLost();
    has_thread_ = HasWork() && !OwnThreads::AreDismissed();
    return !has_thread_;
  }

  // Takes no lock, so the host's own fork handlers may do as they like.
  void AfterForkInChild() {
    listeners_.ForEach([](Listener& listener) { listener.Close(); });
    loop_.CloseSocketsInChild();
  }

  // Takes no lock and allocates nothing, since a signal handler may call exit.
  void AtExit() {
    if (getpid() != owner_) return;
    const NoCancellation no_cancellation;
    exiting_ = true;
    listeners_.ForEach([](const Listener& listener) {
      listener.Unlink();
      listener.ShutDown();  // Wakes the thread.
    });
    const Clock::time_point deadline = Clock::now() + kFarewell;
    while (loop_.has_streams() && Clock::now() < deadline) {
      std::this_thread::sleep_for(milliseconds(1));
    }
  }

  // The process that serves. Any other is a fork of it.
  static constinit inline std::atomic<pid_t> owner_ = 0;
  static constinit inline std::atomic<Server*> instance_ = nullptr;
  // For has_thread_ and for changes to listeners_. The runtime's own locks are
  // in another library.
  static constinit inline std::mutex mutex_;

  bool has_thread_ = false;
  std::atomic<bool> exiting_ = false;
  Listeners listeners_;
  PollLoop loop_;
};

}  // namespace

absl::Status Serve(const Addresses& addresses, SnapshotSource source) {
  if (addresses.socket_path == nullptr && addresses.tcp == nullptr) {
    return absl::OkStatus();
  }
  const NoCancellation no_cancellation;
  return Server::Serve(addresses, source);
}

void InheritServer(SnapshotSource source) { Server::Inherit(source); }

}  // namespace unitheap::server
