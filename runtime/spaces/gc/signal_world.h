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
  void Resume(Mutator& self) override;

 private:
  bool AwaitRunning(bool impatient) override;
  template <typename Visit>
  bool ForEachNotStopped(Visit visit);

  const int signal_;
};

}  // namespace unitheap::gc

#endif  // UNITHEAP_RUNTIME_SPACES_GC_SIGNAL_WORLD_H_
