// Tells, without a lock, what a malloc heap uses each page for.

#ifndef UNITHEAP_RUNTIME_SPACES_MALLOC_PAGE_USES_H_
#define UNITHEAP_RUNTIME_SPACES_MALLOC_PAGE_USES_H_

#include <atomic>
#include <bit>
#include <cstddef>
#include <cstdint>

#include "runtime/base/page.h"
#include "runtime/pages/address_range.h"
#include "runtime/spaces/malloc/explicit_free_list.h"

namespace unitheap::malloc_heap {

class Arena;

// Nothing, a segment of an arena, or the first page of a large block.
class PageUse {
 public:
  constexpr PageUse() = default;
  static PageUse SegmentOf(const Arena* arena) {
    return PageUse(reinterpret_cast<uintptr_t>(arena));
  }
  static PageUse LargeBlock(Pages size) {
    return PageUse(BytesIn(size).value() | kLarge);
  }

  bool operator==(const PageUse&) const = default;

  // Null and zero for the other uses.
  Arena* arena() const {
    return (bits_ & kLarge) == 0 ? reinterpret_cast<Arena*>(bits_) : nullptr;
  }
  Bytes large_size() const {
    return Bytes((bits_ & kLarge) != 0 ? bits_ - kLarge : 0);
  }

 private:
  static constexpr uintptr_t kLarge = 1;

  explicit PageUse(uintptr_t bits) : bits_(bits) {}

  uintptr_t bits_ = 0;
};

// A view of a zeroed table with an entry for each page of the reservation. No
// header is read before this has vouched for its page, so a foreign pointer
// cannot fault.
class PageUses {
 public:
  static Bytes TableBytes(Pages pages) {
    return Bytes(pages.value() * sizeof(PageUse));
  }

  PageUses() = default;
  PageUses(const AddressRange& addresses, void* table)
      : addresses_(addresses),
        first_payload_(reinterpret_cast<uintptr_t>(addresses.base()) +
                       kDefaultAlignment.value()),
        payloads_(addresses.pages().value() * kPayloadsPerPage),
        table_(static_cast<std::atomic<PageUse>*>(table)) {}

  const AddressRange& addresses() const { return addresses_; }

  PageUse Get(Page page) const {
    return table_[page.value()].load(std::memory_order_acquire);
  }
  void Set(PageRange range, PageUse use) const {
    for (Page page = range.first; page < range.end(); page += Pages(1)) {
      table_[page.value()].store(use, std::memory_order_release);
    }
  }

  // The use of the page that would hold the header of `payload`, which may be
  // any address. One that is misaligned is rotated far out of range.
  PageUse OfHeader(const void* payload) const {
    const size_t index =
        std::rotr(reinterpret_cast<uintptr_t>(payload) - first_payload_,
                  std::countr_zero(kDefaultAlignment.value()));
    if (index >= payloads_) [[unlikely]] {
      return PageUse();
    }
    return Get(Page(index / kPayloadsPerPage));
  }

  // Zero unless a large block starts at `address`, which may be any.
  Bytes LargeSizeAt(const void* address) const {
    const Page page = addresses_.PageStartingAt(address);
    return addresses_.Contains(page) ? Get(page).large_size() : Bytes(0);
  }

 private:
  static constexpr size_t kPayloadsPerPage =
      kPageBytes / kDefaultAlignment.value();

  AddressRange addresses_;
  uintptr_t first_payload_ = 0;
  size_t payloads_ = 0;
  std::atomic<PageUse>* table_ = nullptr;
};

}  // namespace unitheap::malloc_heap

#endif  // UNITHEAP_RUNTIME_SPACES_MALLOC_PAGE_USES_H_
