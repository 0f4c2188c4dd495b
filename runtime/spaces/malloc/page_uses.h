// Tells, without a lock, what a malloc heap uses each page for.

#ifndef UNITHEAP_RUNTIME_SPACES_MALLOC_PAGE_USES_H_
#define UNITHEAP_RUNTIME_SPACES_MALLOC_PAGE_USES_H_

#include <atomic>
#include <cstddef>
#include <cstdint>

#include "runtime/base/page.h"
#include "runtime/pages/address_range.h"
#include "runtime/spaces/malloc/block.h"
#include "runtime/spaces/malloc/size_class.h"
#include "runtime/spaces/malloc/slab.h"

namespace unitheap::malloc_heap {

// Nothing, a slab, a segment of an arena, or the first page of a large block.
class PageUse {
 public:
  constexpr PageUse() = default;
  static PageUse Of(const Slab* slab) {
    return PageUse(reinterpret_cast<uintptr_t>(slab) | kSlab);
  }
  static PageUse SegmentOf(const Arena* arena) {
    return PageUse(reinterpret_cast<uintptr_t>(arena) | kSegment);
  }
  // See LargeBlocks for `like_a_mapping`.
  static PageUse LargeBlock(Pages size, bool like_a_mapping) {
    return PageUse(BytesIn(size).value() | kLarge |
                   (like_a_mapping ? kLikeAMapping : 0));
  }

  bool operator==(const PageUse&) const = default;

  // Null and zero for the other uses.
  Slab* slab() const { return reinterpret_cast<Slab*>(ValueIf(kSlab)); }
  Arena* segment_owner() const {
    return reinterpret_cast<Arena*>(ValueIf(kSegment));
  }
  Bytes large_size() const { return Bytes(ValueIf(kLarge) & ~kLikeAMapping); }
  bool like_a_mapping() const { return (bits_ & kLikeAMapping) != 0; }

 private:
  enum Kind : uintptr_t { kSlab = 1, kSegment = 2, kLarge = 4 };
  static constexpr uintptr_t kLikeAMapping = 8;

  explicit PageUse(uintptr_t bits) : bits_(bits) {}

  uintptr_t ValueIf(Kind kind) const {
    if ((bits_ & kind) == 0) return 0;
    if (bits_ == kind) __builtin_unreachable();  // Saves callers a test.
    return bits_ - kind;
  }

  uintptr_t bits_ = 0;
};

// A view of a zeroed table with an entry for each page. No
// header is read before this has vouched for its page, so a foreign pointer
// cannot fault.
class PageUses {
 public:
  PageUses() = default;
  PageUses(const AddressRange& addresses, void* table)
      : addresses_(addresses),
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

  // The rest accept any address.
  PageUse Of(const void* address) const {
    const Page page = addresses_.PageOf(address);
    if (!addresses_.HasReached(page)) [[unlikely]] {
      return PageUse();
    }
    return Get(page);
  }

  // The arena whose segment would hold the header of `payload`, or null.
  Arena* HeaderOwner(const void* payload) const {
    if (reinterpret_cast<uintptr_t>(payload) % kDefaultAlignment.value() != 0) {
      return nullptr;
    }
    return Of(Block::Of(payload)).segment_owner();
  }

  // The arena with the slab or segment for `block`, or null. Hold some arena's
  // lock.
  Arena* OwnerOf(const void* block) const {
    const Slab* const slab = Of(block).slab();
    return slab != nullptr ? slab->arena : HeaderOwner(block);
  }

  // Zero unless a large block starts at `address`.
  Bytes LargeSizeAt(const void* address) const {
    const Page page = addresses_.PageStartingAt(address);
    return addresses_.HasReached(page) ? Get(page).large_size() : Bytes(0);
  }

 private:
  AddressRange addresses_;
  std::atomic<PageUse>* table_ = nullptr;
};

}  // namespace unitheap::malloc_heap

#endif  // UNITHEAP_RUNTIME_SPACES_MALLOC_PAGE_USES_H_
