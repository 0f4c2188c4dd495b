// A VM that serves stats on vm.sock, and does the one awkward thing that its
// argument names. It aborts if a call fails.

#include <pthread.h>
#include <sys/wait.h>
#include <unistd.h>

#include <csignal>
#include <cstdio>
#include <cstdlib>
#include <string_view>
#include <thread>

#include "vm_iface/unitheap_server.h"

namespace {

uh_heap* heap = nullptr;

void Require(bool condition) {
  if (!condition) std::abort();
}

void Serve() { Require(uh_stats_server_start(heap) == UH_OK); }

void SayReady() {
  std::puts("ready");
  std::fflush(stdout);
}

void ServeWithoutStreams() {
  closefrom(0);
  Serve();
  pause();
}

// The last thread lives until its input ends, and leaves exit to flush.
void LeaveByPthreadExit() {
  Serve();
  std::thread([] {
    SayReady();
    std::getchar();
    std::fputs("buffered", stdout);
  }).detach();
  pthread_exit(nullptr);
}

void ExitOnSignal() {
  Serve();
  // NOLINTNEXTLINE(bugprone-signal-handler): the fault under test.
  std::signal(SIGTERM, [](int) { std::exit(0); });
  SayReady();
  for (;;) Serve();
}

void ServeWhileCancelled() {
  static bool served = false;
  const auto body = [](void*) -> void* {
    pthread_cancel(pthread_self());
    Serve();
    served = true;
    pthread_testcancel();
    return nullptr;
  };
  pthread_t thread;
  void* result = nullptr;
  Require(pthread_create(&thread, nullptr, body, nullptr) == 0 &&
          pthread_join(thread, &result) == 0);
  Require(served && result == PTHREAD_CANCELED);
  Serve();
}

void ForkWithHandlers() {
  const auto refused = [] {
    Require(uh_stats_server_start(heap) == UH_BAD_STATE);
  };
  pthread_atfork(Serve, Serve, refused);
  Serve();
  pthread_atfork(Serve, Serve, refused);
  const pid_t child = fork();
  if (child == 0) _exit(0);
  int status = -1;
  Require(waitpid(child, &status, 0) == child && status == 0);
  Require(access("vm.sock", F_OK) == 0);
}

}  // namespace

int main(int argc, char** argv) {
  Require(argc == 2 && uh_heap_create("stats_socket=vm.sock", &heap) == UH_OK);
  const std::string_view act = argv[1];
  if (act == "without-streams") {
    ServeWithoutStreams();
  } else if (act == "main-thread-exits") {
    LeaveByPthreadExit();
  } else if (act == "exits-on-signal") {
    ExitOnSignal();
  } else if (act == "cancelled") {
    ServeWhileCancelled();
  } else {
    Require(act == "fork-handlers");
    ForkWithHandlers();
  }
}
