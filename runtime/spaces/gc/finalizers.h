// Finalizers: at most one function for each object, which can be replaced, and
// which may wait for those of the objects that reach it. (Finalization is the
// plain queue, with neither.) Hold the collector's lock for every call.

#ifndef UNITHEAP_RUNTIME_SPACES_GC_FINALIZERS_H_
#define UNITHEAP_RUNTIME_SPACES_GC_FINALIZERS_H_

#include <algorithm>
#include <atomic>
#include <cstddef>
#include <cstdint>
#include <optional>
#include <utility>

#include "runtime/base/address_map.h"
#include "runtime/base/fallible_array.h"
#include "runtime/spaces/gc/marker.h"

namespace unitheap::gc {

struct Finalizer {
  enum class Order : uint8_t {
    // What its object reaches is finalized later, so a cycle never is.
    kTopological,
    // The same, but the object may refer to itself.
    kIgnoringSelf,
    kNone,
    // As kTopological, and after the unordered ones that reach its object.
    kLast,
  };

  void (*function)(void* object, void* data) = nullptr;
  void* data = nullptr;  // A conservative root.
  Order order = Order::kNone;
};

class Finalizers {
 public:
  struct Ready {
    void* object;
    Finalizer finalizer;
  };

  // Gives the one before; or nothing, with no change, if memory ran out. One
  // with no function stands for none. `object` may have a tag in its low four
  // bits.
  std::optional<Finalizer> Exchange(void* object, Finalizer finalizer);

  bool watches_any() const { return waiting_.size() != 0; }
  // How many more it watches than the last collection left.
  size_t fresh() const {
    return waiting_.size() - std::min(waiting_.size(), left_waiting_);
  }
  // It needs no lock.
  bool AnyIsReady() const { return any_ready_.load(std::memory_order_relaxed); }
  std::optional<Ready> TakeReady();
  // Makes them all ready, reachable or not. False if there were none, or memory
  // ran out.
  bool MakeAllReady();
  // An object that the last collection found in a cycle, once; or null.
  void* TakeCycle() { return std::exchange(in_cycle_, nullptr); }

  // A collection calls these in order, and drains the marker after each.
  void VisitData(Marker& marker);
  void VisitReady(Marker& marker) const;
  void MakeUnmarkedReady(Marker& marker);

 private:
  void MarkWhatWaitsFor(Marker& marker, void* object, Finalizer::Order order);
  void PostponeLast(Marker& marker, size_t first_new);

  AddressMap<Finalizer> waiting_;
  size_t left_waiting_ = 0;
  FallibleArray<Ready> ready_;
  std::atomic<bool> any_ready_{false};
  void* in_cycle_ = nullptr;
};

}  // namespace unitheap::gc

#endif  // UNITHEAP_RUNTIME_SPACES_GC_FINALIZERS_H_
