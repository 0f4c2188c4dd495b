#include "runtime/os/threads.h"

#include <dirent.h>
#include <sched.h>
#include <unistd.h>

#include <algorithm>
#include <cerrno>
#include <csignal>
#include <memory>
#include <new>
#include <string>

#include "runtime/os/kernel_files.h"
#include "runtime/os/own_threads.h"
#include "runtime/os/signals.h"

namespace unitheap {
namespace {

constexpr size_t kSmallStackBytes = 256 << 10;

bool Create(void* (*run)(void*), void* argument, bool small_stack) {
  pthread_attr_t attributes;
  pthread_attr_init(&attributes);
  if (small_stack) pthread_attr_setstacksize(&attributes, kSmallStackBytes);
  pthread_t thread;
  const int error = pthread_create(&thread, &attributes, run, argument);
  pthread_attr_destroy(&attributes);
  return error == 0;
}

void* Outlive(void* thread) {
  pthread_detach(pthread_self());
  pthread_join(reinterpret_cast<pthread_t>(thread), nullptr);
  return nullptr;
}

void* Run(void* argument) {
  const ThreadSpec& spec = *static_cast<const ThreadSpec*>(argument);
  const pthread_t self = pthread_self();
  UnblockFaultSignals();
  pthread_setname_np(self, spec.name);
  spec.body();
  OwnThreads::NoteEnd();
  // The last thread to end runs the host's exit handlers, on its own stack.
  const bool outlived =
      spec.small_stack && HostThreadsAreGone() &&
      Create(Outlive, reinterpret_cast<void*>(self), /*small_stack=*/false);
  if (!outlived) pthread_detach(self);
  return nullptr;
}

// proc(5): this link cannot be read once the main thread has terminated.
bool MainThreadIsGone() {
  char first = 0;
  return readlink("/proc/self/exe", &first, 1) < 0 && errno == ENOENT;
}

}  // namespace

size_t AllowedProcessors() {
  cpu_set_t allowed;
  // That call fails on a machine with more processors than the set holds.
  if (sched_getaffinity(0, sizeof allowed, &allowed) != 0) return CPU_SETSIZE;
  return static_cast<size_t>(std::max(CPU_COUNT(&allowed), 1));
}

bool StartThread(const ThreadSpec& spec) {
  if (OwnThreads::AreDismissed()) return false;
  OwnThreads::NoteStart();
  const int saved = errno;
  const BlockedSignals blocked;  // The thread inherits the mask.
  void* const argument = const_cast<ThreadSpec*>(&spec);
  // The host's thread-locals lie in the stack, and may not fit a small one.
  const bool started = (spec.small_stack && Create(Run, argument, true)) ||
                       Create(Run, argument, false);
  if (!started) OwnThreads::NoteFailedStart();
  errno = saved;
  return started;
}

bool HostThreadsAreGone() try {
  if (!MainThreadIsGone()) return false;
  const std::unique_ptr<DIR, int (*)(DIR*)> tasks(opendir("/proc/self/task"),
                                                  closedir);
  if (tasks == nullptr) return false;
  const std::string main_thread = std::to_string(getpid());
  while (const dirent* const task = readdir(tasks.get())) {
    const std::string id = task->d_name;
    if (id.starts_with('.') || id == main_thread) continue;
    const auto name = ReadKernelFile("/proc/self/task/" + id + "/comm");
    if (!name.value_or("").starts_with("unitheap-")) return false;
  }
  return true;
} catch (const std::bad_alloc&) {
  return false;
}

bool HasExited(pid_t process, pid_t thread) {
  const int saved = errno;
  const bool exited = tgkill(process, thread, 0) != 0 && errno == ESRCH;
  errno = saved;
  return exited;
}

}  // namespace unitheap
