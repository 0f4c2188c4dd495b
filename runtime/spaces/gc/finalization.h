// The objects that the VM wants to see before they are freed.

#ifndef UNITHEAP_RUNTIME_SPACES_GC_FINALIZATION_H_
#define UNITHEAP_RUNTIME_SPACES_GC_FINALIZATION_H_

#include <cstddef>
#include <cstdint>

#include "absl/functional/function_ref.h"
#include "runtime/base/fallible_array.h"
#include "runtime/spaces/gc/marker.h"
#include "runtime/spaces/gc/pacer.h"

namespace unitheap::gc {

// A mutator's registrations since the last collection. It adds to them with no
// lock.
using Registrations = FallibleArray<void*>;

// One array holds the queue and then the objects that may yet join it, so that
// a collection needs no memory to move them. Hold the collector's lock for
// every call.
class Finalization {
 public:
  size_t queued() const { return queued_; }
  bool watches_any() const { return objects_.size() > queued_; }
  // How many objects have ever left the queue.
  uint64_t taken() const { return taken_; }

  // Null if the queue is empty.
  void* Take();

  // A collection calls these in order.

  void BeginCollection() { first_recent_ = objects_.size(); }
  // With no memory to adopt them, the objects are roots for this collection.
  void Adopt(Registrations& registrations, Marker& marker);
  void VisitQueued(Marker& marker) const;
  // Queues the registered objects that are unmarked, and visits them.
  void QueueUnmarked(Marker& marker, Scope scope);

  void ForEachObject(absl::FunctionRef<void(const void*)> visit) const;

 private:
  FallibleArray<void*> objects_;
  size_t queued_ = 0;
  // The objects before this have survived a collection.
  size_t first_recent_ = 0;
  uint64_t taken_ = 0;
};

}  // namespace unitheap::gc

#endif  // UNITHEAP_RUNTIME_SPACES_GC_FINALIZATION_H_
