// References that do not simply keep an object alive: weak ones, and those that
// wait for finalization. Hold the collector's lock for every call.

#ifndef UNITHEAP_RUNTIME_SPACES_GC_REFERENCES_H_
#define UNITHEAP_RUNTIME_SPACES_GC_REFERENCES_H_

#include <cstddef>
#include <cstdint>
#include <optional>

#include "absl/functional/function_ref.h"
#include "runtime/spaces/gc/block_table.h"
#include "runtime/spaces/gc/fallible_array.h"
#include "runtime/spaces/gc/marker.h"

namespace unitheap::gc {

// A slot's index and generation, so that a destroyed one is recognized.
enum class WeakId : uint64_t {};

class WeakTable {
 public:
  // Empty if memory ran out.
  std::optional<WeakId> Create(void* object);
  // Empty or false if the id is not in use.
  std::optional<void*> Get(WeakId id) const;
  bool Destroy(WeakId id);

  void ClearUnmarked(const BlockTable& table);
  void ForEachObject(absl::FunctionRef<void(const void*)> visit) const;

 private:
  static constexpr uint32_t kNoSlot = UINT32_MAX;

  struct Slot {
    void* object;
    uint32_t generation;  // Odd while it is in use.
    uint32_t next_free;
  };

  Slot* Find(WeakId id) const;

  FallibleArray<Slot> slots_{kNoSlot};
  uint32_t first_free_ = kNoSlot;
};

// One array holds the queue and then the objects that may yet join it, so that
// a collection needs no memory to move them.
class FinalizationQueue {
 public:
  // False if memory ran out.
  [[nodiscard]] bool Register(void* object) { return objects_.Push(object); }
  // Null if the queue is empty.
  void* Take();

  // The queue is among the roots.
  void VisitQueued(Marker& marker) const;
  // Queues the registered objects that are unmarked, and visits them.
  void QueueUnmarked(Marker& marker);

  void ForEachObject(absl::FunctionRef<void(const void*)> visit) const;

 private:
  FallibleArray<void*> objects_;
  size_t queued_ = 0;
};

}  // namespace unitheap::gc

#endif  // UNITHEAP_RUNTIME_SPACES_GC_REFERENCES_H_
