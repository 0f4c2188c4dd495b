#include "runtime/pages/page_states.h"

#include <algorithm>
#include <bit>
#include <utility>

#include "runtime/pages/parts.h"

namespace unitheap {

template <typename Select>
Pages PageStates::CountSelected(PageRange range, Select select,
                                bool in_hollows) const {
  size_t count = 0;
  ForEachFramePart(range, [&](PageRange part) {
    if (FrameAt(part.first).hollow) {
      count += in_hollows ? part.size.value() : 0;
      return;
    }
    ForEachGroup(part, [&](const Group& group, uint64_t mask) {
      count += static_cast<size_t>(std::popcount(select(group) & mask));
    });
  });
  return Pages(count);
}

template <typename Select>
void PageStates::ForEachRun(PageRange range, Select select,
                            RunVisitor visit) const {
  // The first page from `page` on whose bit is `wanted`, or the range's end.
  const auto find = [&](Page page, bool wanted) {
    while (page < range.end()) {
      const size_t offset = page.value() % kGroupPages;
      const uint64_t bits = select(GroupOf(page));
      if (const uint64_t ahead = (wanted ? bits : ~bits) >> offset) {
        page += Pages(static_cast<size_t>(std::countr_zero(ahead)));
        break;
      }
      page += Pages(kGroupPages - offset);
    }
    return std::min(page, range.end());
  };
  for (Page first = find(range.first, true); first < range.end();) {
    const Page end = find(first, false);
    visit({first, end - first});
    first = find(end, true);
  }
}

Pages PageStates::FlipResident(Group& group, uint64_t bits) const {
  const Page first(static_cast<size_t>(&group - groups_) * kGroupPages);
  uint16_t& resident = FrameAt(first).resident;
  const int count = std::popcount(bits);
  const bool returned = (group.resident & bits) != 0;
  const int change = returned ? -count : count;
  resident = static_cast<uint16_t>(resident + change);
  resident_->fetch_add(static_cast<size_t>(change), std::memory_order_relaxed);
  group.resident ^= bits;
  return Pages(static_cast<size_t>(count));
}

Pages PageStates::MarkResident(PageRange range) const {
  Pages added;
  ForEachGroup(range, [&](Group& group, uint64_t mask) {
    added += FlipResident(group, mask & ~group.resident);
  });
  return added;
}

Pages PageStates::MarkReturned(PageRange range) const {
  Pages returned;
  ForEachFramePart(range, [&](PageRange part) {
    if (FrameAt(part.first).resident == 0) return;
    ForEachGroup(part, [&](Group& group, uint64_t mask) {
      returned += FlipResident(group, group.resident & mask);
      group.dirty &= ~mask;
      group.set_stale(group.stale & ~mask);
    });
  });
  return returned;
}

void PageStates::MarkUncommitted(PageRange range) const {
  ForEachFramePart(range, [&](PageRange part) {
    if (part.size == kFramePages) {
      FrameAt(part.first).hollow = true;
    } else {
      ForEachGroup(part,
                   [](Group& group, uint64_t mask) { group.acquired |= mask; });
    }
  });
}

void PageStates::MarkAnyFree(PageRange range) const {
  FillHollows(range, /*all=*/false);
  ForEachFramePart(range, [&](PageRange part) {
    if (!std::exchange(FrameAt(part.first).hollow, false)) MarkFree(part);
  });
}

void PageStates::FillHollows(PageRange range, bool all) const {
  ForEachFramePart(range, [&](PageRange part) {
    bool& hollow = FrameAt(part.first).hollow;
    if (!hollow || (part.size == kFramePages && !all)) return;
    hollow = false;
    ForEachGroup(FrameOf(part.first),
                 [](Group& group, uint64_t mask) { group.acquired = mask; });
  });
}

bool PageStates::Age(Chunk chunk) const {
  if (ResidentIn(chunk, Chunks(1)) == Pages(0)) return false;
  bool aged = false;
  ForEachGroup(PagesOf(chunk), [&](Group& group, uint64_t /*mask*/) {
    const uint64_t idle = group.resident & ~group.acquired;
    aged |= (idle & ~group.stale) != 0;
    group.set_stale(group.stale | idle);
  });
  return aged;
}

Pages PageStates::CountAcquired(PageRange range) const {
  return CountSelected(
      range, [](const Group& group) { return group.acquired; },
      /*in_hollows=*/true);
}

Pages PageStates::CountUncommitted(PageRange range) const {
  return CountSelected(
      range,
      [](const Group& group) { return group.acquired & ~group.resident; },
      /*in_hollows=*/true);
}

Pages PageStates::CountDirty(PageRange range) const {
  return CountSelected(range, [](const Group& group) { return group.dirty; });
}

Pages PageStates::CountResident(PageRange range) const {
  return CountSelected(range,
                       [](const Group& group) { return group.resident; });
}

Pages PageStates::ResidentIn(Chunk first, Chunks count) const {
  const PageRange range = PagesOf(first, count);
  Pages resident;
  for (Page page = range.first; page < range.end(); page += kFramePages) {
    resident += Pages(FrameAt(page).resident);
  }
  return resident;
}

Pages PageStates::CountPurgeable(PageRange range, bool stale_only) const {
  return CountSelected(
      range, [&](const Group& group) { return group.Purgeable(stale_only); });
}

void PageStates::ForEachStaleRun(PageRange block, RunVisitor visit) const {
  ForEachRun(
      block, [](const Group& group) { return group.StaleWithoutLock(); },
      visit);
}

void PageStates::ForEachUncommittedRun(PageRange range,
                                       RunVisitor visit) const {
  ForEachRun(
      range, [](const Group& group) { return ~group.resident; }, visit);
}

void PageStates::ForEachPurgeableRun(PageRange range, bool stale_only,
                                     RunVisitor visit) const {
  ForEachRun(
      range, [&](const Group& group) { return group.Purgeable(stale_only); },
      visit);
}

}  // namespace unitheap
