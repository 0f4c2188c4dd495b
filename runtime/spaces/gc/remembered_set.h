// The old objects that one mutator has written to since the last collection.
// They are the only old ones that can refer to young ones.

#ifndef UNITHEAP_RUNTIME_SPACES_GC_REMEMBERED_SET_H_
#define UNITHEAP_RUNTIME_SPACES_GC_REMEMBERED_SET_H_

#include <cstddef>

#include "freelist/quantity.h"
#include "runtime/base/fallible_array.h"
#include "runtime/spaces/gc/block_store.h"
#include "runtime/spaces/gc/block_table.h"
#include "runtime/spaces/gc/marker.h"

namespace unitheap::gc {

// An object is in one mutator's set at most. Of a large array, only the cards
// that were written are, so that a write costs little however long it is.
class RememberedSet {
 public:
  // Notes a write to some bytes of the old object at `object`; to any of it, if
  // they lie outside. It needs no lock. False if memory ran out, and the next
  // collection must then be full.
  [[nodiscard]] bool Add(const BlockTable& table, const std::byte* object,
                         const std::byte* first, size_t bytes);

  // Both empty the set. The first is for a minor collection, and gives the
  // bytes that it had the marker scan.
  Bytes Visit(Marker& marker);
  void Forget(const BlockTable& table);

 private:
  bool AddCards(const BlockTable& table, const std::byte* first, size_t bytes);

  FallibleArray<const std::byte*> objects_;
  FallibleArray<const std::byte*> pages_;  // With dirty cards.
};

// Fails the marker if an old object refers to a young one from a part that no
// set holds. It reads every old object.
void CheckBarrier(const BlockStore& store, Marker& marker);

}  // namespace unitheap::gc

#endif  // UNITHEAP_RUNTIME_SPACES_GC_REMEMBERED_SET_H_
