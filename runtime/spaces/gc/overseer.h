// The interface of a VM that has a say in collections.

#ifndef UNITHEAP_RUNTIME_SPACES_GC_OVERSEER_H_
#define UNITHEAP_RUNTIME_SPACES_GC_OVERSEER_H_

#include <cstdint>

#include "absl/functional/function_ref.h"
#include "absl/status/status.h"

namespace unitheap::gc {

enum class Cause : uint8_t { kRequest, kGrowth, kLimit, kStress };

// The thread that collects calls these in order. Begin and End hold no lock of
// the collector's, and the others run as callbacks.
class Overseer {
 public:
  // False refuses the collection. From a true Begin to its End, the overseer
  // lets no other collection or census begin.
  virtual bool Begin(Cause cause) = 0;
  // Calls `collect`, which stops the world and resumes it, until it gives true.
  // False means that a thread would not stop, perhaps for want of a lock that
  // the overseer holds.
  virtual void Surround(absl::FunctionRef<bool()> collect) = 0;
  // If the first is true, one thread marks, and asks the second now and then.
  // A collection that is given up frees nothing, and is no failure.
  virtual bool MayGiveUp() = 0;
  virtual bool GivesUp() = 0;
  // All that is reachable has been marked, and the marker may still mark more.
  // `release` lets the threads that a signal stopped go on, as far as their
  // next call of the collector.
  virtual void AfterMarking(absl::FunctionRef<void()> release) = 0;
  virtual void End() = 0;

  // For a census of which the VM is not told. Gives what `mark` does, or the
  // reason not to call it; Aborted asks for a later attempt. It must not wait.
  virtual absl::Status SurroundQuietly(
      absl::FunctionRef<absl::Status()> mark) = 0;

 protected:
  ~Overseer() = default;
};

}  // namespace unitheap::gc

#endif  // UNITHEAP_RUNTIME_SPACES_GC_OVERSEER_H_
