// The mutators, and how they are stopped for a collection.

#ifndef UNITHEAP_RUNTIME_SPACES_GC_WORLD_H_
#define UNITHEAP_RUNTIME_SPACES_GC_WORLD_H_

#include <cstddef>
#include <cstdint>
#include <list>
#include <mutex>

#include "absl/functional/function_ref.h"
#include "absl/status/statusor.h"
#include "runtime/base/locks.h"
#include "runtime/spaces/gc/mutator.h"

namespace unitheap::gc {

// The collector's one lock, held.
using Lock = std::unique_lock<Mutex>;

// The bounds of this thread's stack.
absl::StatusOr<Stack> FindStack();

// Runs `body` with this thread's registers saved on its stack, and with the
// mutator's `stopped_at` below them.
void WithRegistersSaved(Mutator& self, absl::FunctionRef<void()> body);

// Hold the collector's lock for every call. Those that take it may wait, and
// release it meanwhile.
class World {
 public:
  // Without `open_gates`, every allocation takes the slow path.
  explicit World(bool open_gates) : open_gates_(open_gates) {}

  // Gives this thread a mutator that is not running and has no roots.
  Mutator& Add(Collector& collector);
  void Remove(Mutator& mutator);

  // A mutator stops; and runs again, after the collection that is waiting or
  // under way.
  void Pause(Mutator& self);
  void Run(Mutator& self, Lock& lock);
  // Does both, if a collection is waiting.
  void Yield(Mutator& self, Lock& lock);

  // Pauses, and returns once it is this thread's turn and no mutator runs.
  void Stop(Mutator& self, Lock& lock);
  // Every mutator that waited runs at least to its next safepoint, so a thread
  // that collects again and again starves none.
  void Resume(Mutator& self);

  // Forgets the threads that were waiting when the process forked.
  void ResetInChild();

  // The vacant ones too, which have no roots and no open allocators.
  std::list<Mutator>& mutators() { return mutators_; }

 private:
  bool stopping() const { return turn_ != turns_given_; }
  void SetRunning(Mutator& mutator);
  void OpenGate(Mutator& mutator) const;

  const bool open_gates_;
  std::list<Mutator> mutators_;
  size_t running_ = 0;
  // Threads stop the world in the order in which they asked.
  uint64_t turns_given_ = 0;
  uint64_t turn_ = 0;
  Condition all_stopped_;
  Condition resumed_;
};

}  // namespace unitheap::gc

#endif  // UNITHEAP_RUNTIME_SPACES_GC_WORLD_H_
