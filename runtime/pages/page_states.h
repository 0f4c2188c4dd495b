// Three bits for each page: is it acquired, is it resident, is it stale?

#ifndef UNITHEAP_RUNTIME_PAGES_PAGE_STATES_H_
#define UNITHEAP_RUNTIME_PAGES_PAGE_STATES_H_

#include <atomic>
#include <cstddef>
#include <cstdint>
#include <numeric>

#include "absl/functional/function_ref.h"
#include "runtime/base/page.h"
#include "runtime/pages/address_space.h"

namespace unitheap {

// An acquired page is used or cached. A resident page was acquired since it was
// last purged; any other page reads as zero. A stale page holds old contents:
// if it is acquired, it was resident before; if it is free, it has been free
// since the last purge.
//
// A view of a zeroed table. The lock of a chunk's owner guards its bits.
class PageStates {
 public:
  using RunVisitor = absl::FunctionRef<void(PageRange)>;

  // The table starts with the count of resident pages in each chunk.
  static TableShape ShapeFor(Chunks chunks) {
    return {
        .per_chunk = Bytes(kChunkPages.value() / kGroupPages * sizeof(Group)),
        .margin = Bytes((chunks.value() / 4 + 1) * 4 * sizeof(uint16_t))};
  }

  // `resident` counts the resident pages of all chunks.
  PageStates(const SideTable& table, Chunks chunks,
             std::atomic<size_t>& resident)
      : groups_(reinterpret_cast<Group*>(table.as<std::byte>() +
                                         ShapeFor(chunks).margin.value())),
        resident_by_chunk_(table.as<uint16_t>()),
        resident_(&resident) {}

  // Returns how many of the pages became resident.
  Pages MarkAcquired(PageRange range) const {
    Pages fresh;
    ForEachGroup(range, [&](Group& group, uint64_t mask) {
      group.acquired |= mask;
      group.set_stale((group.stale & ~mask) | (group.resident & mask));
      if ((mask & ~group.resident) != 0) [[unlikely]] {
        fresh += FlipResident(group, mask & ~group.resident);
      }
    });
    return fresh;
  }

  void MarkFree(PageRange range) const {
    ForEachGroup(range, [](Group& group, uint64_t mask) {
      group.acquired &= ~mask;
      group.set_stale(group.stale & ~mask);
    });
  }

  // For free pages that were purged.
  void MarkReturned(PageRange range) const;
  // Makes every free resident page of the chunk stale. False if all were.
  bool Age(Chunk chunk) const;

  bool IsAcquired(Page page) const {
    return Test(GroupOf(page).acquired, page);
  }
  bool IsResident(Page page) const {
    return Test(GroupOf(page).resident, page);
  }
  Pages CountAcquired(PageRange range) const;
  Pages CountResident(PageRange range) const;
  // The same for whole chunks, without reading their bits.
  Pages ResidentIn(Chunk first, Chunks count) const {
    return Pages(std::accumulate(resident_by_chunk_ + first.value(),
                                 resident_by_chunk_ + (first + count).value(),
                                 size_t{0}));
  }

  // Visits the parts of a block that were not zero when it was acquired. Its
  // holder needs no lock for this.
  void ForEachStaleRun(PageRange block, RunVisitor visit) const;
  // Visits the runs of free pages, less the recently freed if `stale_only`.
  void ForEachPurgeableRun(Chunk chunk, bool stale_only,
                           RunVisitor visit) const;

 private:
  static constexpr size_t kGroupPages = 64;

  struct Group {
    // Writers hold the lock, so its holder may read plainly.
    uint64_t StaleWithoutLock() const {
      return __atomic_load_n(&stale, __ATOMIC_RELAXED);
    }
    void set_stale(uint64_t bits) {
      __atomic_store_n(&stale, bits, __ATOMIC_RELAXED);
    }

    uint64_t acquired;
    uint64_t resident;
    uint64_t stale;
  };

  // `bits` are all clear or all set. Returns how many they are.
  Pages FlipResident(Group& group, uint64_t bits) const;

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
    const uint64_t head = kAll << (range.first.value() % kGroupPages);
    const uint64_t tail = kAll >> (-range.end().value() % kGroupPages);
    if (group == last) return visit(*group, head & tail);
    visit(*group, head);
    // With the mask a constant, these shrink to plain stores.
#pragma GCC unroll 4
    for (++group; group != last; ++group) visit(*group, kAll);
    visit(*last, tail);
  }

  template <typename Select>
  Pages CountSelected(PageRange range, Select select) const;
  template <typename Select>
  void ForEachRun(PageRange range, Select select, RunVisitor visit) const;

  Group* groups_ = nullptr;
  uint16_t* resident_by_chunk_ = nullptr;
  std::atomic<size_t>* resident_ = nullptr;
};

}  // namespace unitheap

#endif  // UNITHEAP_RUNTIME_PAGES_PAGE_STATES_H_
