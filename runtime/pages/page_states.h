// Three bits for each page: is it taken, is it resident, is it stale?

#ifndef UNITHEAP_RUNTIME_PAGES_PAGE_STATES_H_
#define UNITHEAP_RUNTIME_PAGES_PAGE_STATES_H_

#include <algorithm>
#include <atomic>
#include <bit>
#include <cstddef>
#include <cstdint>

#include "absl/functional/function_ref.h"
#include "runtime/base/page.h"

namespace unitheap {

// A taken page is used or cached. A resident page was taken since the OS last
// had it back; any other page reads as zero. A stale page holds old contents:
// if it is taken, it was resident before; if it is free, it has been free since
// the last purge.
//
// A view of a zeroed table. The lock of a chunk's owner guards its bits.
class PageStates {
 public:
  using RunVisitor = absl::FunctionRef<void(PageRange)>;

  static Bytes TableBytes(Pages pages) {
    return Bytes(pages.value() / kGroupPages * sizeof(Group));
  }

  PageStates() = default;
  explicit PageStates(void* table) : groups_(static_cast<Group*>(table)) {}

  // Returns how many of the pages became resident.
  Pages MarkTaken(PageRange range) const {
    size_t fresh = 0;
    ForEachGroup(range, [&](Group& group, uint64_t mask) {
      group.taken |= mask;
      group.set_stale(group.stale() | (group.resident & mask));
      if (const uint64_t bits = mask & ~group.resident; bits != 0) {
        fresh += CountBits(bits);
        group.resident |= mask;
      }
    });
    return Pages(fresh);
  }

  void MarkFree(PageRange range) const {
    ForEachGroup(range, [](Group& group, uint64_t mask) {
      group.taken &= ~mask;
      group.set_stale(group.stale() & ~mask);
    });
  }

  // For free pages that the OS has taken back.
  void MarkReturned(PageRange range) const;
  // Makes every free resident page of the chunk stale.
  void Age(Chunk chunk) const;

  bool IsTaken(Page page) const { return Test(GroupOf(page).taken, page); }
  bool IsResident(Page page) const {
    return Test(GroupOf(page).resident, page);
  }
  Pages CountTaken(PageRange range) const;
  Pages CountResident(PageRange range) const;

  // Visits the parts of a block that were not zero when it was taken. Its
  // holder needs no lock for this.
  void ForEachStaleRun(PageRange block, RunVisitor visit) const;
  // Visits the runs of free pages, less the recently freed if `stale_only`.
  void ForEachPurgeableRun(Chunk chunk, bool stale_only,
                           RunVisitor visit) const;

 private:
  static constexpr size_t kGroupPages = 64;

  struct Group {
    uint64_t stale() const {
      return stale_bits.load(std::memory_order_relaxed);
    }
    void set_stale(uint64_t bits) {
      stale_bits.store(bits, std::memory_order_relaxed);
    }

    uint64_t taken;
    uint64_t resident;
    std::atomic<uint64_t> stale_bits;
  };

  // Baseline x86-64 has no instruction for this, and most groups are uniform.
  static size_t CountBits(uint64_t bits) {
    if (bits == 0) return 0;
    if (bits == ~uint64_t{0}) return kGroupPages;
    return static_cast<size_t>(std::popcount(bits));
  }
  static bool Test(uint64_t bits, Page page) {
    return (bits >> (page.value() % kGroupPages) & 1) != 0;
  }
  Group& GroupOf(Page page) const {
    return groups_[page.value() / kGroupPages];
  }

  // Calls `visit(group, mask of the range's pages in it)`. The range is not
  // empty.
  template <typename Visit>
  void ForEachGroup(PageRange range, Visit visit) const {
    constexpr uint64_t kAll = ~uint64_t{0};
    Group* group = &GroupOf(range.first);
    Group* const last = &GroupOf(range.end() - Pages(1));
    uint64_t mask = kAll << (range.first.value() % kGroupPages);
    for (; group != last; ++group, mask = kAll) visit(*group, mask);
    visit(*last, mask & kAll >> (-range.end().value() % kGroupPages));
  }

  template <typename Select>
  Pages CountSelected(PageRange range, Select select) const;
  template <typename Select>
  void ForEachRun(PageRange range, Select select, RunVisitor visit) const;

  Group* groups_ = nullptr;
};

}  // namespace unitheap

#endif  // UNITHEAP_RUNTIME_PAGES_PAGE_STATES_H_
