// Heads of one table, each on its own thread, with only fences between them.

#include <gtest/gtest.h>

#include <random>
#include <thread>
#include <vector>

#include "freelist/generic_free_list.h"

namespace unitheap {
namespace {

// Small, so that most operations touch a fence.
constexpr Units kRegion{12};

void WorkInRegion(GenericFreeList list, Unit region) {
  std::mt19937_64 random(region.value());
  ASSERT_TRUE(list.Free(region).ok());
  std::vector<Unit> live;
  for (int step = 0; step < 50'000; ++step) {
    const Units size(1 + random() % 4);
    if (live.empty() || random() % 2 == 0) {
      const Result<Unit> block =
          step % 4 == 0 ? list.AllocAligned(size, Units(2)) : list.Alloc(size);
      if (!block.ok()) continue;
      ASSERT_TRUE(*block >= region && *block + size <= region + kRegion);
      live.push_back(*block);
      // Refusing this looks at the other heads.
      if (size == Units(1)) continue;
      ASSERT_EQ(list.Free(*block + Units(1)).error(), Error::kNotABlock);
      continue;
    }
    std::swap(live[random() % live.size()], live.back());
    const Error resized = list.ResizeBlock(live.back(), size);
    ASSERT_TRUE(resized == Error::kOk || resized == Error::kNoFit);
    const Units foreseen = list.PeekFree(live.back())->merged_size;
    ASSERT_EQ(list.Free(live.back())->merged_size, foreseen);
    live.pop_back();
  }
  for (const Unit block : live) ASSERT_TRUE(list.Free(block).ok());
  EXPECT_EQ(list.LargestFreeLump(), kRegion);
}

TEST(Threads, ShareATableAcrossFences) {
  constexpr size_t kHeads = 3;
  auto parent =
      *GenericFreeList::Create({.units = kRegion * kHeads, .heads = kHeads});
  std::vector<GenericFreeList> lists;
  for (size_t head = 0; head < kHeads; ++head) {
    ASSERT_EQ(parent.SetUncoalescable(*parent.Alloc(kRegion)), Error::kOk);
    lists.push_back(*parent.Child(head));
  }
  {
    std::vector<std::jthread> threads;
    for (size_t head = 0; head < kHeads; ++head) {
      threads.emplace_back(WorkInRegion, std::move(lists[head]),
                           Unit(0) + kRegion * head);
    }
  }
  EXPECT_EQ(parent.Verify(), absl::OkStatus());
  EXPECT_EQ(parent.FreeUnits(), parent.units());
}

}  // namespace
}  // namespace unitheap
