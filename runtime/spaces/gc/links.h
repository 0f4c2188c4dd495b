// Links: words anywhere in memory that a collection sets to zero when an object
// dies. Hold the collector's lock for every call.

#ifndef UNITHEAP_RUNTIME_SPACES_GC_LINKS_H_
#define UNITHEAP_RUNTIME_SPACES_GC_LINKS_H_

#include <cstdint>

#include "runtime/base/address_map.h"
#include "runtime/spaces/gc/block_table.h"

namespace unitheap::gc {

class Links {
 public:
  enum class Outcome : uint8_t { kDone, kDuplicate, kNotFound, kNoMemory };

  explicit Links(const BlockTable& table) : table_(table) {}

  // A duplicate still takes the new target. A target that is in no object never
  // dies.
  Outcome Add(void** link, const void* target);
  // Changes neither word.
  Outcome Move(void** link, void** new_link);
  bool Remove(void** link) { return links_.Erase(link); }

  // Both are for a marking. The first forgets the links that it clears, and the
  // second those that lie in unmarked objects.
  void ClearThoseToUnmarked();
  void ForgetThoseInUnmarked();

  Bytes bytes() const { return links_.bytes(); }

 private:
  // Each is the start of an object, or null.
  struct Ends {
    const void* holder;
    const void* target;
  };

  bool Dies(const void* object) const {
    return object != nullptr && (table_.StateOf(object) & kMarked) == 0;
  }

  const BlockTable& table_;
  AddressMap<Ends> links_;
};

}  // namespace unitheap::gc

#endif  // UNITHEAP_RUNTIME_SPACES_GC_LINKS_H_
