// Our own threads, and what we need to know of the host's.

#ifndef UNITHEAP_RUNTIME_OS_THREADS_H_
#define UNITHEAP_RUNTIME_OS_THREADS_H_

#include <pthread.h>
#include <sys/types.h>

#include <cstddef>
#include <cstdint>

namespace unitheap {

// The processors that this thread may run on; at least 1.
size_t AllowedProcessors();

struct ThreadSpec {
  // At most 15 bytes. It starts with "unitheap-", which marks it as ours.
  const char* name;
  void (*body)();
  // For a body that runs no code of the host's. mlockall fills a whole stack.
  bool small_stack = false;
};

// Starts a detached thread that takes no signal but those that it causes, such
// as SIGSEGV. `spec` must outlive it. False if the OS refuses.
[[nodiscard]] bool StartThread(const ThreadSpec& spec);

// Whether only our threads are left, so that they keep a finished process
// alive. False without /proc.
bool HostThreadsAreGone();

// Whether a thread of this process no longer exists.
bool HasExited(pid_t process, pid_t thread);

// A cancelled thread must not unwind out of the middle of one of our calls.
class NoCancellation {
 public:
  NoCancellation() { pthread_setcancelstate(PTHREAD_CANCEL_DISABLE, &state_); }
  ~NoCancellation() { pthread_setcancelstate(state_, nullptr); }
  NoCancellation(const NoCancellation&) = delete;
  NoCancellation& operator=(const NoCancellation&) = delete;

 private:
  int state_ = 0;
};

}  // namespace unitheap

#endif  // UNITHEAP_RUNTIME_OS_THREADS_H_
