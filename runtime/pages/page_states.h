// Four bits for each page, and a few counts and flags for each frame.

#ifndef UNITHEAP_RUNTIME_PAGES_PAGE_STATES_H_
#define UNITHEAP_RUNTIME_PAGES_PAGE_STATES_H_

#include <atomic>
#include <cstddef>
#include <cstdint>

#include "absl/functional/function_ref.h"
#include "runtime/base/page.h"
#include "runtime/pages/address_space.h"

namespace unitheap {

struct FrameState {
  // The first page of the block that reaches into it from below, if one does.
  uint32_t entering_block;
  uint16_t resident;  // Its resident pages.
  // All its pages are resident, as one huge page if the kernel had one.
  bool huge;
  // The kernel was told to use a huge page. Its neighbours' owners read this.
  std::atomic<bool> advised;
  // Each request that Frames saw in it was vouched for.
  bool vouched;
  // All its pages are uncommitted, though their bits are clear.
  bool hollow;
  uint8_t exposed_to;  // In a chunk's first frame; see ExposedTo.
};

// A page is
//  - acquired while it is in a block;
//  - uncommitted if it is acquired and not resident;
//  - dirty if it was acquired since it was last purged, and else all zero;
//  - resident if it is dirty or lies in a huge page;
//  - stale if it holds old contents: when acquired, it was dirty before; when
//    free, it has been so since the last purge.
//
// A view of a zeroed table. The lock of a chunk's owner guards its entries.
class PageStates {
 public:
  using RunVisitor = absl::FunctionRef<void(PageRange)>;

  // The table starts with the state of each frame, the last one first, so that
  // a small heap touches one page of it.
  static TableShape ShapeFor(Chunks chunks) {
    return {
        .per_chunk = Bytes(kChunkPages.value() / kGroupPages * sizeof(Group)),
        .margin = Bytes((chunks.value() / 8 + 1) * 8 * kFramesPerChunk *
                        sizeof(FrameState))};
  }

  // `resident` counts the resident pages of all chunks.
  PageStates(const SideTable& table, Chunks chunks,
             std::atomic<size_t>& resident)
      : groups_(reinterpret_cast<Group*>(table.as<std::byte>() +
                                         ShapeFor(chunks).margin.value())),
        frames_(reinterpret_cast<FrameState*>(groups_) - 1),
        resident_(&resident) {}

  // Returns how many of the pages became resident.
  Pages MarkAcquired(PageRange range) const {
    Pages fresh;
    ForEachGroup(range, [&](Group& group, uint64_t mask) {
      group.acquired |= mask;
      group.set_stale((group.stale & ~mask) | (group.dirty & mask));
      group.dirty |= mask;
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

  // For free pages that are not resident. It touches no bits of a whole frame.
  void MarkUncommitted(PageRange range) const;
  // As MarkFree, for a block that may have uncommitted pages.
  void MarkAnyFree(PageRange range) const;
  // Gives hollow frames their bits: those at the ends that `range` has only a
  // part of, or with `all`, each of its frames.
  void FillHollows(PageRange range, bool all) const;

  // Lets `entering_block` lead back to a block from each of its frames.
  void NoteBlock(PageRange block) const {
    for (Page page = FrameOf(block.first).end(); page < block.end();
         page += kFramePages) {
      FrameAt(page).entering_block = static_cast<uint32_t>(block.first.value());
    }
  }

  // For a frame that a huge page now backs. Returns how many pages it added.
  Pages MarkResident(PageRange range) const;
  // For free pages that were purged, and acquired ones that were decommitted.
  // Returns how many were resident.
  Pages MarkReturned(PageRange range) const;
  // Makes every free resident page of the chunk stale. False if all were.
  bool Age(Chunk chunk) const;

  bool IsAcquired(Page page) const {
    return FrameAt(page).hollow || Test(GroupOf(page).acquired, page);
  }
  bool IsResident(Page page) const {
    return Test(GroupOf(page).resident, page);
  }
  Pages CountAcquired(PageRange range) const;
  Pages CountResident(PageRange range) const;
  Pages CountUncommitted(PageRange range) const;
  Pages CountDirty(PageRange range) const;
  // The same for whole chunks, without reading their bits.
  Pages ResidentIn(Chunk first, Chunks count) const;
  Pages CountPurgeable(PageRange range, bool stale_only) const;

  FrameState& FrameAt(Page page) const {
    return *(frames_ - page.value() / kFramePages.value());
  }

  // The first ordinal of the space through which a VM has had the chunk's
  // pages, and so may have changed their mapping; or zero.
  uint8_t& ExposedTo(Chunk chunk) const {
    return FrameAt(PagesOf(chunk).first).exposed_to;
  }

  // Visits the parts of a block that were not zero when it was acquired. Its
  // holder needs no lock for this.
  void ForEachStaleRun(PageRange block, RunVisitor visit) const;
  // For pages of a block whose frames are not hollow.
  void ForEachUncommittedRun(PageRange range, RunVisitor visit) const;
  // Visits the runs of free pages, less the recently freed if `stale_only`.
  void ForEachPurgeableRun(PageRange range, bool stale_only,
                           RunVisitor visit) const;

 private:
  static constexpr size_t kGroupPages = 64;
  static constexpr size_t kFramesPerChunk =
      kChunkPages.value() / kFramePages.value();

  struct Group {
    // Writers hold the lock, so its holder may read plainly.
    uint64_t StaleWithoutLock() const {
      return __atomic_load_n(&stale, __ATOMIC_RELAXED);
    }
    void set_stale(uint64_t bits) {
      __atomic_store_n(&stale, bits, __ATOMIC_RELAXED);
    }

    uint64_t Purgeable(bool stale_only) const {
      return ~(acquired | (stale_only ? resident & ~stale : 0));
    }

    uint64_t acquired;
    uint64_t dirty;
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

  // A hollow frame's pages all count, or none, as `in_hollows` says.
  template <typename Select>
  Pages CountSelected(PageRange range, Select select,
                      bool in_hollows = false) const;
  template <typename Select>
  void ForEachRun(PageRange range, Select select, RunVisitor visit) const;

  Group* groups_ = nullptr;
  FrameState* frames_ = nullptr;
  std::atomic<size_t>* resident_ = nullptr;
};

}  // namespace unitheap

#endif  // UNITHEAP_RUNTIME_PAGES_PAGE_STATES_H_
