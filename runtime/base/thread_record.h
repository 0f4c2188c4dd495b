// What the process keeps for each thread that has called us.

#ifndef UNITHEAP_RUNTIME_BASE_THREAD_RECORD_H_
#define UNITHEAP_RUNTIME_BASE_THREAD_RECORD_H_

#include <sys/types.h>

#include <atomic>
#include <cstddef>
#include <cstdint>

#include "absl/functional/function_ref.h"

namespace unitheap {

// Makes a thread-local one load away, even in the shared library. The few bytes
// that we keep this way fit the surplus that glibc leaves for dlopen.
// Give the variable external linkage: gold mislocates a file-local one.
#define UNITHEAP_THREAD_LOCAL \
  [[gnu::tls_model("initial-exec")]] constinit thread_local

class ThreadState;

// A thread's state for each PerThread, by that one's index.
struct StateTable {
  ThreadState** states = nullptr;
  size_t size = 0;
};

// A record is retired, and then serves another thread:
//  - when its thread exits, by a key destructor;
//  - if the thread called us after that, as from another destructor's last
//    round, once a new thread or a purge finds that it is gone;
//  - in a forked child, if its thread did not come along.
// Records are never unmapped, so any thread may read any of them.
struct alignas(64) ThreadRecord {
  // Null until Register.
  static ThreadRecord* Current() { return current_; }
  // Gives this thread a record. It takes no lock.
  static ThreadRecord& Register();
  // Follows Register, inside a critical section, since it may call malloc.
  static void RetireAtExit();

  // Visits the record of every thread but this one.
  static void ForEachOther(absl::FunctionRef<void(ThreadRecord&)> visit);

  // These retire records. Hold no lock. The first looks at only a few.
  static void RetireSomeExited();
  static void RetireExited();
  static void RetireLeftBehind(pid_t parent);

  // How many critical sections the thread is in.
  std::atomic<uint32_t> depth{0};
  // How many of them are shelters.
  uint32_t shelters = 0;
  // Whether the outermost must end with AllowFork.
  bool excludes_fork = false;
  // The id of the process, while this thread is forking it.
  pid_t forking = 0;
  // Whether it is retired only in the second round of key destructors.
  bool lingers = false;
  StateTable table;
  // While the thread reads its whole table with no lock, no state in it is
  // destroyed.
  std::atomic<bool> reads_table{false};

  // For a collector that stops the thread by a signal: the mutator that it asks
  // for, and whether the handler is to go on waiting.
  std::atomic<void*> stop_request{nullptr};
  std::atomic<uint32_t> stopped{0};

 private:
  // The values of `thread_` that are not a thread's id.
  static constexpr pid_t kVacant = 0;
  static constexpr pid_t kChanging = -1;

  static ThreadRecord* Claim();
  static void OnThreadExit(void* record);
  void RetireIfExited(pid_t process);
  void Retire(bool left_behind);

  UNITHEAP_THREAD_LOCAL static inline ThreadRecord* current_ = nullptr;

  std::atomic<pid_t> thread_{kVacant};
  std::atomic<pid_t> process_{0};
  ThreadRecord* next_ = nullptr;
};

}  // namespace unitheap

#endif  // UNITHEAP_RUNTIME_BASE_THREAD_RECORD_H_
