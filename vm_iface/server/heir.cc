#include "vm_iface/server/heir.h"

#include <pthread.h>
#include <unistd.h>

#include <atomic>
#include <chrono>
#include <filesystem>
#include <new>
#include <optional>
#include <string>
#include <system_error>

#include "runtime/os/futex.h"
#include "runtime/os/own_threads.h"
#include "runtime/os/threads.h"

namespace unitheap::server {
namespace {

namespace fs = std::filesystem;

// The first look comes no sooner. By then a daemon has closed and reopened its
// descriptors, which would go wrong if we were opening ours.
constexpr std::chrono::milliseconds kNap(250);

// An address may stay taken for a while: by a grandparent that waits until the
// daemon is ready.
constexpr int kMostAttempts = 240;

std::optional<std::string> Copy(const char* text) {
  return text != nullptr ? std::optional<std::string>(text) : std::nullopt;
}

// Never destroyed. A child's copy is whole, since it takes no lock.
class Heir {
 public:
  Heir(const Addresses& addresses, SnapshotSource source)
      : socket_path_(Copy(addresses.socket_path)),
        tcp_(Copy(addresses.tcp)),
        directory_(CurrentDirectory()),
        source_(source) {}

  void BeforeFork() { forking_ = getpid(); }

  void AfterForkInChild() {
    parent_ = forking_;
    attempts_ = 0;
    heir_ = getpid();
    StartWaiting();
  }

  void Wake() {
    ++wakes_;
    FutexWakeAll(wakes_);
  }

  void StartWaiting();

 private:
  static fs::path CurrentDirectory() {
    std::error_code error;
    return fs::current_path(error);
  }

  void Wait() {
    for (;;) {
      const uint32_t wakes = wakes_;
      if (!OwnThreads::AreDismissed()) FutexWait(wakes_, wakes, kNap);
      if (OwnThreads::AreDismissed() || HostThreadsAreGone()) return;
      if (getppid() == parent_) continue;
      if (TryToServe() || attempts_ == kMostAttempts) break;
    }
    heir_ = 0;
  }

  bool TryToServe() try {
    if (attempts_ == 0) InheritServer(source_);
    ++attempts_;
    // A daemon leaves its directory. Until then, a short path stays short.
    std::optional<std::string> path = socket_path_;
    if (path && CurrentDirectory() != directory_) path = directory_ / *path;
    return Serve(
               {path ? path->c_str() : nullptr, tcp_ ? tcp_->c_str() : nullptr},
               source_)
        .ok();
  } catch (const std::bad_alloc&) {
    return false;
  }

  const std::optional<std::string> socket_path_;
  const std::optional<std::string> tcp_;
  const fs::path directory_;
  const SnapshotSource source_;

  std::atomic<pid_t> forking_ = 0;
  std::atomic<pid_t> heir_ = 0;  // This process, while it waits.
  pid_t parent_ = 0;
  int attempts_ = 0;
  Futex wakes_{0};
};

constinit Heir* instance = nullptr;

void Heir::StartWaiting() {
  static constexpr ThreadSpec kThread{.name = "unitheap-stats",
                                      .body = [] { instance->Wait(); }};
  if (heir_ == getpid() && !StartThread(kThread)) heir_ = 0;
}

}  // namespace

void BequeathToChildren(const Addresses& addresses, SnapshotSource source) {
  instance = new Heir(addresses, source);
  static const OwnThreads::Kind kind([] { instance->Wake(); },
                                     [] { instance->StartWaiting(); });
  pthread_atfork([] { instance->BeforeFork(); }, nullptr,
                 [] { instance->AfterForkInChild(); });
}

}  // namespace unitheap::server
