// A pointer for each thread, for objects that come and go at run time.

#ifndef UNITHEAP_RUNTIME_BASE_THREAD_SLOT_H_
#define UNITHEAP_RUNTIME_BASE_THREAD_SLOT_H_

#include <cstddef>

// Makes a thread-local one load away, even in the shared library. The few bytes
// that we keep this way fit the surplus that glibc leaves for dlopen.
// Give the variable external linkage: gold mislocates a file-local one.
#define UNITHEAP_THREAD_LOCAL \
  [[gnu::tls_model("initial-exec")]] constinit thread_local

namespace unitheap {

// Like a pthread key, but faster, unlimited in number, and safe to destroy
// while threads that have set it are exiting.
//
// One process-wide lock guards all slots, and it comes before every other lock
// of ours: hold none when you construct, set or destroy a slot.
class ThreadSlot {
 public:
  // Runs, under that lock, for the value of a thread that exits; and in a
  // forked child, for the value of each thread that did not come along. It
  // never runs once the slot is destroyed.
  using ExitHook = void (*)(void* value);

  explicit ThreadSlot(ExitHook on_exit);
  ~ThreadSlot();
  ThreadSlot(const ThreadSlot&) = delete;
  ThreadSlot& operator=(const ThreadSlot&) = delete;

  // This thread's value, or null.
  void* Get() const {
    return index_ < mine_.size ? mine_.values[index_] : nullptr;
  }
  // False if memory ran out.
  [[nodiscard]] bool Set(void* value);

  // The child's half runs hooks, so every other lock must be free by then.
  static void BeforeFork();
  static void AfterFork(bool in_child);

 private:
  struct Values {
    void** values;
    size_t size;
  };
  class Registry;

  UNITHEAP_THREAD_LOCAL static inline Values mine_{};

  size_t index_;
};

}  // namespace unitheap

#endif  // UNITHEAP_RUNTIME_BASE_THREAD_SLOT_H_
