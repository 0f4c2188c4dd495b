// Keeps count of the threads that StartThread began, and can send them all away
// for a moment. The kernel refuses some calls to a process with two threads.

#ifndef UNITHEAP_RUNTIME_OS_OWN_THREADS_H_
#define UNITHEAP_RUNTIME_OS_OWN_THREADS_H_

#include "absl/functional/function_ref.h"

namespace unitheap {

class OwnThreads {
 public:
  // Each kind of thread ends soon once AreDismissed() holds. `wake` makes its
  // sleeping threads look, and `recall` starts those that are still needed
  // afterwards. Either may be null. Make it a static.
  class Kind {
   public:
    Kind(void (*wake)(), void (*recall)());

   private:
    friend class OwnThreads;

    void (*const wake_)();
    void (*const recall_)();
    const Kind* next_;
  };

  // Runs `body` once the kernel has let go of all of them, or after some
  // seconds if one is stuck. Hold no lock.
  static void Without(absl::FunctionRef<void()> body);

  // StartThread refuses meanwhile.
  static bool AreDismissed();
  static bool AnyIsRunning();

  // For StartThread. Each start is followed by one of the other two calls; the
  // last is made by the thread itself.
  static void NoteStart();
  static void NoteFailedStart();
  static void NoteEnd();
};

}  // namespace unitheap

#endif  // UNITHEAP_RUNTIME_OS_OWN_THREADS_H_
