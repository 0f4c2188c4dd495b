// The mutators, and the interface by which a collection stops them.

#ifndef UNITHEAP_RUNTIME_SPACES_GC_WORLD_H_
#define UNITHEAP_RUNTIME_SPACES_GC_WORLD_H_

#include <atomic>
#include <cstdint>
#include <list>

#include "absl/status/status.h"
#include "runtime/spaces/gc/mutator.h"

namespace unitheap::gc {

// How to stop the world.
enum class Manner : uint8_t {
  kPatient,
  // It gives up on a mutator that is slow to stop.
  kImpatient,
  // The same, and a mutator's sleep goes on afterwards.
  kDiscreet,
};

// Hold the collector's lock for every call but newest(). Run, Yield, Stop and
// AwaitHeld may wait, and release it meanwhile.
class World {
 public:
  virtual ~World() = default;

  virtual absl::Status Init() { return absl::OkStatus(); }

  // Gives this thread a mutator that is not running and has no roots.
  virtual Mutator& Add(Collector& collector);
  void Remove(Mutator& mutator);
  // The vacant ones too, which have no roots and no open allocators.
  std::list<Mutator>& mutators() { return mutators_; }

  // The same ones, linked through `older`.
  const Mutator* newest() const {
    return newest_.load(std::memory_order_acquire);
  }

  bool HasAnyBut(const Mutator& self) const;
  bool HoldsAny() const;
  // Whether a collection is waiting or under way.
  virtual bool IsStopping() const = 0;

  // A mutator stops by itself, having set its `stopped_at`; and runs again,
  // after the collection that is waiting or under way, and once it is not held.
  virtual void Pause(Mutator& self) = 0;
  virtual void Run(Mutator& self) = 0;
  // A safepoint. True if it stopped for another thread's collection.
  virtual bool Yield(Mutator& self) = 0;

  // Returns once it is this thread's turn to collect, no other mutator runs,
  // and each has its `stopped_at` set. The caller sets its own.
  // Unless it is patient it may get false instead, and must resume all the
  // same.
  virtual bool Stop(Mutator& self, Manner manner) = 0;
  // Lets those that stopped at no safepoint run to their next one.
  virtual void ReleaseInterrupted() {}
  virtual void Resume(Mutator& self) = 0;

  // These follow a change of holds. The first returns once the held mutators of
  // other threads have stopped, if it has a way to stop them.
  virtual void AwaitHeld() {}
  virtual void WakeUnheld() = 0;

  // Forgets the threads that were waiting when the process forked.
  virtual void ResetInChild() = 0;

 private:
  std::list<Mutator> mutators_;
  std::atomic<const Mutator*> newest_{nullptr};
};

}  // namespace unitheap::gc

#endif  // UNITHEAP_RUNTIME_SPACES_GC_WORLD_H_
