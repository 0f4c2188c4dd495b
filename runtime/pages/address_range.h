// Converts between addresses and the pages of a reservation.

#ifndef UNITHEAP_RUNTIME_PAGES_ADDRESS_RANGE_H_
#define UNITHEAP_RUNTIME_PAGES_ADDRESS_RANGE_H_

#include <bit>
#include <cstddef>
#include <cstdint>

#include "runtime/base/page.h"
#include "runtime/os/virtual_memory.h"

namespace unitheap {

class AddressRange {
 public:
  AddressRange() = default;
  explicit AddressRange(MemoryRange range)
      : base_(range.data()), pages_(range.size() / kPageBytes) {}

  // Aligned to a chunk.
  std::byte* base() const { return base_; }
  Pages pages() const { return pages_; }

  // These two accept any address; check what they give with Contains.
  Page PageOf(const void* address) const {
    return Page(OffsetOf(address) / kPageBytes);
  }
  // An address inside a page has its low bits rotated to the top, far outside.
  Page PageStartingAt(const void* address) const {
    return Page(std::rotr(OffsetOf(address), std::countr_zero(kPageBytes)));
  }
  bool Contains(Page page) const { return page.value() < pages_.value(); }

  std::byte* AddressOf(Page page) const {
    return base_ + page.value() * kPageBytes;
  }
  MemoryRange MemoryOf(PageRange range) const {
    return {AddressOf(range.first), BytesIn(range.size).value()};
  }

 private:
  size_t OffsetOf(const void* address) const {
    return reinterpret_cast<uintptr_t>(address) -
           reinterpret_cast<uintptr_t>(base_);
  }

  std::byte* base_ = nullptr;
  Pages pages_;
};

}  // namespace unitheap

#endif  // UNITHEAP_RUNTIME_PAGES_ADDRESS_RANGE_H_
