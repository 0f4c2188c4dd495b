// Gives the child of a fork every heap whole, without making the host's own
// fork handlers wait for us.
//
// Our prepare handler holds no lock when it returns. It marks a fork as
// pending, which turns away threads that would enter a critical section or a
// fast path, and waits for those that are in one.
//
// The handlers are registered at load time, so the host's usually run outside
// ours. Those that run inside may allocate, or wait for a thread that does. So
// the forking thread, and any other that has waited long, goes ahead all the
// same and excludes the fork for the length of each critical section.

#ifndef UNITHEAP_RUNTIME_BASE_FORK_H_
#define UNITHEAP_RUNTIME_BASE_FORK_H_

#include "runtime/base/thread_record.h"

namespace unitheap {

class Fork {
 public:
  // Has `repair` run in each child, before any other use of a heap and before
  // the threads that did not come along are retired. Make it a static.
  //
  // `prepare` runs on the forking thread, once other threads stand back, and
  // `in_parent` on the same thread after the fork.
  class InChild {
   public:
    explicit InChild(void (*repair)(), void (*prepare)() = nullptr,
                     void (*in_parent)() = nullptr);

   private:
    friend class Fork;

    void (*const repair_)();
    void (*const prepare_)();
    void (*const in_parent_)();
    const InChild* next_;
  };

  // For a host's child handler that calls us before ours has run.
  static void FinishIfInChild(ThreadRecord& thread);

  // The handlers, for a host that forks without running those of the C library.
  static void Prepare();
  static void FinishInParent();
  static void FinishInChild();

 private:
  [[gnu::constructor(101)]] static void RegisterHandlers();
  static void StopOtherThreads();
};

}  // namespace unitheap

#endif  // UNITHEAP_RUNTIME_BASE_FORK_H_
