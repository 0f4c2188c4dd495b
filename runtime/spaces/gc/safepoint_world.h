// Stops the world by closing every mutator's gate, and waiting until each has
// noticed at its next safepoint.

#ifndef UNITHEAP_RUNTIME_SPACES_GC_SAFEPOINT_WORLD_H_
#define UNITHEAP_RUNTIME_SPACES_GC_SAFEPOINT_WORLD_H_

#include <cstddef>
#include <cstdint>

#include "absl/base/thread_annotations.h"
#include "runtime/base/locks.h"
#include "runtime/spaces/gc/mutator.h"
#include "runtime/spaces/gc/world.h"

namespace unitheap::gc {

class SafepointWorld : public World {
 public:
  // `mutex` is the collector's. Without `open_gates`, every allocation takes
  // the slow path.
  SafepointWorld(Mutex& mutex, bool open_gates)
      : mutex_(mutex), open_gates_(open_gates) {}

  bool IsStopping() const override {
    mutex_.AssertHeld();
    return stopping();
  }
  void Pause(Mutator& self) override;
  void Run(Mutator& self) override;
  bool Yield(Mutator& self) override;
  bool Stop(Mutator& self, Manner manner) override;
  // Every mutator that waited runs at least to its next safepoint, so a thread
  // that collects again and again starves none.
  void Resume(Mutator& self) override;
  void WakeUnheld() override;
  void ResetInChild() override;

 protected:
  bool stopping() const ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_) {
    return turn_ != turns_given_;
  }
  bool MustStop(const Mutator& mutator) const
      ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_) {
    return stopping() || mutator.IsHeld();
  }

  Mutex& mutex_;

 private:
  // Waits until the mutators that are running have all stopped.
  virtual bool AwaitRunning(Manner manner);
  void RunThoseWaiting() ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);
  void SetRunning(Mutator& mutator) ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);
  void OpenGate(Mutator& mutator) const ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);

  const bool open_gates_;
  size_t running_ ABSL_GUARDED_BY(mutex_) = 0;
  // Threads stop the world in the order in which they asked.
  uint64_t turns_given_ ABSL_GUARDED_BY(mutex_) = 0;
  uint64_t turn_ ABSL_GUARDED_BY(mutex_) = 0;
  Condition all_stopped_;
  Condition resumed_;
};

}  // namespace unitheap::gc

#endif  // UNITHEAP_RUNTIME_SPACES_GC_SAFEPOINT_WORLD_H_
