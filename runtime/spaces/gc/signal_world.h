// Also stops the mutators that reach no safepoint, by a signal.
//
// The handler does not stop a thread that is inside one of our calls, and the
// signal is then sent again. It does stop one in an inline allocation, whose
// cursors the collection therefore leaves alone (Mutator::CloseAllocators).

#ifndef UNITHEAP_RUNTIME_SPACES_GC_SIGNAL_WORLD_H_
#define UNITHEAP_RUNTIME_SPACES_GC_SIGNAL_WORLD_H_

#include "runtime/spaces/gc/safepoint_world.h"

namespace unitheap::gc {

class SignalWorld final : public SafepointWorld {
 public:
  SignalWorld(Mutex& mutex, bool open_gates, int signal)
      : SafepointWorld(mutex, open_gates), signal_(signal) {}

  absl::Status Init() override;
  Mutator& Add(Collector& collector) override;
  void Pause(Mutator& self) override;
  bool Yield(Mutator& self) override;
  void ReleaseInterrupted() override;
  void AwaitHeld() override;
  void ResetInChild() override;

 private:
  bool AwaitRunning(Manner manner) override;
  void AskToStop(Mutator& mutator, Manner manner, int round) const;
  template <typename Visit>
  bool ForEachNotStopped(Visit visit) ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);

  const int signal_;
};

}  // namespace unitheap::gc

#endif  // UNITHEAP_RUNTIME_SPACES_GC_SIGNAL_WORLD_H_
