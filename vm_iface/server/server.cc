// uh_stats_server_start, and the server's life in the process: its start, a
// fork and the exit.

#include <fcntl.h>
#include <pthread.h>
#include <unistd.h>

#include <array>
#include <atomic>
#include <cerrno>
#include <csignal>
#include <cstdlib>
#include <mutex>
#include <new>
#include <string>
#include <system_error>
#include <utility>
#include <vector>

#include "absl/strings/escaping.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/str_replace.h"
#include "vm_iface/server/acceptor.h"
#include "vm_iface/server/listener.h"
#include "vm_iface/server/service.h"
#include "vm_iface/unitheap_server.h"

namespace unitheap::server {
namespace {

// The process that first asked to serve. Any other is a fork of it.
std::atomic<pid_t> serving_pid = 0;

Acceptor& TheAcceptor() {
  static Acceptor& acceptor = *new Acceptor;
  return acceptor;
}

// Threads inherit the mask, so those started meanwhile leave signals to the VM.
class SignalsBlocked {
 public:
  SignalsBlocked() {
    sigset_t all;
    sigfillset(&all);
    pthread_sigmask(SIG_SETMASK, &all, &previous_);
  }
  ~SignalsBlocked() { pthread_sigmask(SIG_SETMASK, &previous_, nullptr); }

 private:
  sigset_t previous_;
};

// An errno value, or 0 if there are enough. gRPC aborts the process if it
// cannot open the few that it needs.
int WhyNoSpareDescriptors() {
  std::array<Descriptor, 12> spares;
  for (Descriptor& spare : spares) {
    spare = Descriptor(open("/", O_PATH | O_CLOEXEC));
    if (!spare.is_open()) return errno;
  }
  return 0;
}

absl::Status StartThreads() {
  if (const int error = WhyNoSpareDescriptors()) {
    return OsError("too few spare descriptors", error);
  }
  const SignalsBlocked blocked;
  try {
    absl::Status status = StartService(TheAcceptor());
    if (!status.ok()) return status;
  } catch (const std::system_error& error) {
    return OsError("cannot start a thread", error.code().value());
  }
  pthread_atfork([] { TheAcceptor().BeforeFork(); },
                 [] { TheAcceptor().AfterForkInParent(); },
                 [] { TheAcceptor().AfterForkInChild(); });
  // The threads are not joined: one may be waiting for a lock that the exiting
  // thread holds.
  std::atexit([] {
    if (getpid() == serving_pid) TheAcceptor().UnlinkAll();
  });
  return absl::OkStatus();
}

absl::Status ListenOnPath(const std::string& path,
                          std::vector<Listener>& added) {
  if (TheAcceptor().IsOnPath(path)) return absl::OkStatus();
  absl::StatusOr<Listener> listener = Listener::OnPath(path);
  if (listener.ok()) added.push_back(std::move(*listener));
  return listener.status();
}

absl::Status ListenOnPort(const std::string& text,
                          std::vector<Listener>& added) {
  const absl::StatusOr<HostPort> where = HostPort::Parse(text);
  if (!where.ok()) return where.status();
  if (where->port == 0) {
    return absl::InvalidArgumentError("no client could find port 0");
  }
  if (TheAcceptor().IsOnPort(*where)) return absl::OkStatus();
  absl::StatusOr<Listener> listener = Listener::OnPort(*where);
  if (listener.ok()) added.push_back(std::move(*listener));
  return listener.status();
}

uh_status Fail(const std::string& subject, const absl::Status& status) {
  const std::string message =
      absl::StrCat(absl::Utf8SafeCHexEscape(subject), ": ", status.message());
  return uh_fail(absl::IsInvalidArgument(status) ? UH_BAD_OPTION : UH_OS_ERROR,
                 message.c_str());
}

// Binds the addresses that are new into `added`, and starts the threads if this
// is the first time.
uh_status Prepare(const char* socket_option, const char* tcp_option,
                  std::vector<Listener>& added) {
  if (tcp_option != nullptr) {
    const absl::Status status = ListenOnPort(tcp_option, added);
    if (!status.ok())
      return Fail(absl::StrCat("stats_tcp=", tcp_option), status);
  }
  if (socket_option != nullptr) {
    const std::string path =
        absl::StrReplaceAll(socket_option, {{"%p", absl::StrCat(getpid())}});
    const absl::Status status = ListenOnPath(path, added);
    if (!status.ok()) return Fail("stats_socket=" + path, status);
  }
  static const absl::Status& started = *new absl::Status(StartThreads());
  return started.ok() ? UH_OK : Fail("stats server", started);
}

uh_status Start(const char* socket_option, const char* tcp_option) {
  // Checked before the lock, which a fork may have copied while it was held.
  pid_t first = 0;
  if (!serving_pid.compare_exchange_strong(first, getpid()) &&
      first != getpid()) {
    return uh_fail(UH_BAD_STATE,
                   "a forked child cannot serve stats until it calls exec");
  }
  static std::mutex starting;
  const std::lock_guard lock(starting);
  std::vector<Listener> added;
  const uh_status status = Prepare(socket_option, tcp_option, added);
  for (Listener& listener : added) {
    if (status == UH_OK) {
      TheAcceptor().Add(std::move(listener));
    } else {
      listener.Unlink();
    }
  }
  return status;
}

}  // namespace
}  // namespace unitheap::server

uh_status uh_stats_server_start(uh_heap* heap) {
  if (heap == nullptr) return uh_fail(UH_BAD_ARGUMENT, "the heap is NULL");
  const char* socket_option = uh_heap_option(heap, "stats_socket");
  const char* tcp_option = uh_heap_option(heap, "stats_tcp");
  if (socket_option == nullptr && tcp_option == nullptr) return UH_OK;
  try {
    return unitheap::server::Start(socket_option, tcp_option);
  } catch (const std::bad_alloc&) {
    return uh_fail(UH_OUT_OF_MEMORY, "no memory to start the stats server");
  }
}
