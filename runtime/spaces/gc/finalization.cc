#include "runtime/spaces/gc/finalization.h"

#include <algorithm>
#include <utility>

namespace unitheap::gc {

void* Finalization::Take() {
  if (queued_ == 0) return nullptr;
  ++taken_;
  void* const object = objects_[--queued_];
  objects_.RemoveUnordered(&objects_[queued_]);
  if (objects_.empty()) objects_.Clear();
  return object;
}

void Finalization::Adopt(Registrations& registrations, Marker& marker) {
  // A stale pointer into another mutator's hole passes for an object until the
  // hole is closed.
  registrations.SetEnd(std::remove_if(
      registrations.begin(), registrations.end(),
      [&](void* object) { return marker.table().StateOf(object) == 0; }));
  if (!registrations.empty() && !objects_.MoveFrom(registrations)) {
    marker.VisitArray(registrations.begin(), registrations.size());
  }
}

void Finalization::VisitQueued(Marker& marker) const {
  marker.VisitArray(objects_.begin(), queued_);
}

void Finalization::QueueUnmarked(Marker& marker, Scope scope) {
  const size_t first_new = queued_;
  for (size_t i = scope == Scope::kFull ? queued_ : first_recent_;
       i < objects_.size(); ++i) {
    if (!marker.IsMarked(objects_[i])) {
      std::swap(objects_[i], objects_[queued_++]);
    }
  }
  // In batches, so that the marker's stack stays short. Marking one object does
  // not keep another off the queue, since all are on it by now.
  constexpr size_t kBatch = 1024;
  for (size_t i = first_new; i < queued_; i += kBatch) {
    marker.VisitArray(&objects_[i], std::min(kBatch, queued_ - i));
    marker.Drain();
  }
}

void Finalization::ForEachObject(
    absl::FunctionRef<void(const void*)> visit) const {
  for (const void* const object : objects_) visit(object);
}

}  // namespace unitheap::gc
