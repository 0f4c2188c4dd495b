// Weak references. Hold the collector's lock for every call.

#ifndef UNITHEAP_RUNTIME_SPACES_GC_WEAK_TABLE_H_
#define UNITHEAP_RUNTIME_SPACES_GC_WEAK_TABLE_H_

#include <cstddef>
#include <cstdint>
#include <optional>

#include "absl/functional/function_ref.h"
#include "freelist/quantity.h"
#include "runtime/base/fallible_array.h"
#include "runtime/spaces/gc/marker.h"
#include "runtime/spaces/gc/pacer.h"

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

  // Gives the bytes of the table that it read.
  Bytes ClearUnmarked(const Marker& marker, Scope scope);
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
  // Only slots that were filled since the last collection can hold a young
  // object. If they are not all listed, any slot may.
  FallibleArray<uint32_t> recent_;
  bool recent_is_complete_ = true;
};

}  // namespace unitheap::gc

#endif  // UNITHEAP_RUNTIME_SPACES_GC_WEAK_TABLE_H_
