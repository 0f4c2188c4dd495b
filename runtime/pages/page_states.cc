#include "runtime/pages/page_states.h"

#include <algorithm>
#include <bit>

namespace unitheap {

template <typename Select>
Pages PageStates::CountSelected(PageRange range, Select select) const {
  size_t count = 0;
  ForEachGroup(range, [&](const Group& group, uint64_t mask) {
    count += static_cast<size_t>(std::popcount(select(group) & mask));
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

void PageStates::MarkReturned(PageRange range) const {
  ForEachGroup(range, [&](Group& group, uint64_t mask) {
    FlipResident(group, group.resident & mask);
    group.dirty &= ~mask;
    group.set_stale(group.stale & ~mask);
  });
}

bool PageStates::Age(Chunk chunk) const {
  bool aged = false;
  ForEachGroup(PagesOf(chunk), [&](Group& group, uint64_t /*mask*/) {
    const uint64_t idle = group.resident & ~group.acquired;
    aged |= (idle & ~group.stale) != 0;
    group.set_stale(group.stale | idle);
  });
  return aged;
}

Pages PageStates::CountAcquired(PageRange range) const {
  return CountSelected(range,
                       [](const Group& group) { return group.acquired; });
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

void PageStates::ForEachPurgeableRun(PageRange range, bool stale_only,
                                     RunVisitor visit) const {
  ForEachRun(
      range, [&](const Group& group) { return group.Purgeable(stale_only); },
      visit);
}

}  // namespace unitheap
