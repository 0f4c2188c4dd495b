// The free lump that a head keeps off its lists.

#ifndef UNITHEAP_FREELIST_CURRENT_LUMP_H_
#define UNITHEAP_FREELIST_CURRENT_LUMP_H_

#include <cstddef>

#include "freelist/unit_table.h"
#include "freelist/word.h"

namespace unitheap::internal {

// The lump that a head last left free. Programs tend to cut the same lump again
// and again, or to free block after block into it, and here that only moves one
// of its ends. It counts as the front of the list for its size, and goes there
// when another takes its place, so it changes no block's placement.
//
// It is never fenced. Its first word has no mark, and its last word says only
// that it ends a current lump.
class CurrentLump {
 public:
  // Empty, at slot 0, if there is none.
  SlotRange range() const { return range_; }
  Slot first() const { return range_.first; }
  Slot end() const { return range_.end; }
  size_t size() const { return range_.size(); }

  void set_first(Slot first) { Store(range_.first, first); }
  void set_end(Slot end) { Store(range_.end, end); }
  void Clear() {
    set_first(0);
    set_end(0);
  }

  // Any thread may ask these two, to find which head holds a lump.
  bool StartsAt(Slot first) const { return Load(range_.first) == first; }
  bool EndsAt(Slot end) const { return Load(range_.end) == end; }

 private:
  static Slot Load(const Slot& slot) {
    return __atomic_load_n(&slot, __ATOMIC_RELAXED);
  }
  static void Store(Slot& slot, Slot value) {
    __atomic_store_n(&slot, value, __ATOMIC_RELAXED);
  }

  SlotRange range_;
};

}  // namespace unitheap::internal

#endif  // UNITHEAP_FREELIST_CURRENT_LUMP_H_
