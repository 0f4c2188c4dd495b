// Converts between addresses and the pages of a reservation.

#ifndef UNITHEAP_RUNTIME_PAGES_ADDRESS_RANGE_H_
#define UNITHEAP_RUNTIME_PAGES_ADDRESS_RANGE_H_

#include <atomic>
#include <bit>
#include <cstddef>
#include <cstdint>

#include "runtime/base/page.h"
#include "runtime/os/virtual_memory.h"

namespace unitheap {

class AddressRange {
 public:
  AddressRange() = default;
  AddressRange(MemoryRange range, const std::atomic<Page>& reached)
      : base_(range.data()),
        reached_(&reached),
        pages_(range.size() / kPageBytes) {}

  // Aligned to a chunk.
  std::byte* base() const { return base_; }
  Pages pages() const { return pages_; }

  // These two accept any address; check what they give with the next two.
  Page PageOf(const void* address) const {
    return Page(OffsetOf(address) / kPageBytes);
  }
  // An address inside a page has its low bits rotated to the top, far outside.
  Page PageStartingAt(const void* address) const {
    return Page(std::rotr(OffsetOf(address), std::countr_zero(kPageBytes)));
  }
  bool Contains(Page page) const { return page.value() < pages_.value(); }
  // Whether the side tables have entries for a page, as they do for every page
  // that was ever handed out.
  bool HasReached(Page page) const { return page < reached(); }
  Page reached() const { return reached_->load(std::memory_order_acquire); }

  // The first page from `page` on whose address is a multiple of `alignment`.
  Page AlignUp(Page page, Pages alignment) const {
    const size_t number = reinterpret_cast<uintptr_t>(base_) / kPageBytes;
    return page + Pages(-(number + page.value()) & (alignment.value() - 1));
  }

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

  static constexpr std::atomic<Page> kNothing{Page(0)};

  std::byte* base_ = nullptr;
  const std::atomic<Page>* reached_ = &kNothing;
  Pages pages_;
};

}  // namespace unitheap

#endif  // UNITHEAP_RUNTIME_PAGES_ADDRESS_RANGE_H_
