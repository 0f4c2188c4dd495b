// A hash table by address that is quick to go through, and never calls malloc.

#ifndef UNITHEAP_RUNTIME_BASE_ADDRESS_MAP_H_
#define UNITHEAP_RUNTIME_BASE_ADDRESS_MAP_H_

#include <algorithm>
#include <bit>
#include <cstddef>
#include <cstdint>
#include <utility>

#include "runtime/base/fallible_array.h"
#include "runtime/base/page.h"

namespace unitheap {

// Pages are scattered, but the addresses of one page get neighbouring values.
inline size_t HashOfAddress(const void* address) {
  const auto bits = reinterpret_cast<uintptr_t>(address);
  return (bits / kPageBytes * 0x9E37'79B9'7F4A'7C15 >> 32) +
         bits / alignof(std::max_align_t);
}

// The entries lie side by side in no order, and buckets chain their indices.
template <typename Value>
class AddressMap {
 public:
  struct Entry {
    void* key;
    Value value;
    uint32_t next;
  };

  Entry* begin() const { return entries_.begin(); }
  Entry* end() const { return entries_.end(); }
  size_t size() const { return entries_.size(); }
  Bytes bytes() const { return entries_.bytes(); }

  // Null if it is absent. Any change moves the values.
  Value* Find(const void* key) const {
    const uint32_t index = entries_.empty() ? kNone : LinkTo(key);
    return index != kNone ? &entries_[index].value : nullptr;
  }

  // The key must be absent. False if memory ran out, which cannot happen just
  // after an erasure.
  [[nodiscard]] bool Insert(void* key, Value value) {
    if (size() == buckets_.size() && !Grow()) return false;
    if (!entries_.Push({key, value, kNone})) return false;
    Link(static_cast<uint32_t>(size() - 1));
    return true;
  }

  bool Erase(const void* key) {
    if (Find(key) == nullptr) return false;
    uint32_t& link = LinkTo(key);
    const uint32_t index = std::exchange(link, entries_[link].next);
    if (index != size() - 1) LinkTo(entries_[size() - 1].key) = index;
    entries_.RemoveUnordered(&entries_[index]);
    return true;
  }

  // Calls `doomed(key, value)` once for each entry.
  template <typename Doomed>
  void EraseIf(Doomed doomed) {
    for (size_t i = size(); i-- > 0;) {
      if (doomed(entries_[i].key, entries_[i].value)) Erase(entries_[i].key);
    }
  }

 private:
  static constexpr uint32_t kNone = UINT32_MAX;

  uint32_t& BucketOf(const void* key) const {
    return buckets_[HashOfAddress(key) & (buckets_.size() - 1)];
  }
  // The index of the key's entry, or the kNone that ends its chain.
  uint32_t& LinkTo(const void* key) const {
    uint32_t* link = &BucketOf(key);
    while (*link != kNone && entries_[*link].key != key) {
      link = &entries_[*link].next;
    }
    return *link;
  }
  void Link(uint32_t index) {
    entries_[index].next = std::exchange(BucketOf(entries_[index].key), index);
  }
  bool Grow() {
    const size_t count = std::max<size_t>(2 * buckets_.size(), 64);
    if (!buckets_.Reserve(count)) return false;
    buckets_.SetEnd(std::fill_n(buckets_.begin(), count, kNone));
    for (uint32_t i = 0; i < size(); ++i) Link(i);
    return true;
  }

  FallibleArray<Entry> entries_{kNone};
  FallibleArray<uint32_t> buckets_;
};

}  // namespace unitheap

#endif  // UNITHEAP_RUNTIME_BASE_ADDRESS_MAP_H_
