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
#include "runtime/os/signals.h"

namespace unitheap {
namespace {

void* Run(void* argument) {
  const ThreadSpec& spec = *static_cast<const ThreadSpec*>(argument);
  UnblockFaultSignals();
  pthread_setname_np(pthread_self(), spec.name);
  spec.body();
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
  const int saved = errno;
  const BlockedSignals blocked;  // The thread inherits the mask.
  // The stack has the default size, because the last thread to end runs the
  // host's exit handlers.
  pthread_attr_t attributes;
  pthread_attr_init(&attributes);
  pthread_attr_setdetachstate(&attributes, PTHREAD_CREATE_DETACHED);
  pthread_t thread;
  const int error =
      pthread_create(&thread, &attributes, Run, const_cast<ThreadSpec*>(&spec));
  pthread_attr_destroy(&attributes);
  errno = saved;
  return error == 0;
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
