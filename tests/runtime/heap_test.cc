// The heap over an OS whose calls are counted, checked and made to fail.

#include "runtime/heap.h"

#include <gtest/gtest.h>

#include <cstring>
#include <vector>

#include "runtime/spaces/page/page_space.h"
#include "tests/runtime/fake_os.h"
#include "tests/runtime/page_check.h"

namespace unitheap {
namespace {

std::string CheckSeeded(Heap& heap, unsigned seed, size_t bytes,
                        bool os_may_fail = false) {
  const std::vector<uint8_t> data = SeededBytes(seed, bytes);
  Choices choices(data);
  return CheckPages(heap, choices, os_may_fail);
}

PageCounts CountsOf(Heap& heap) { return heap.Snapshot().spaces[0].pages; }

TEST(AgainstModel, WithEveryOsPageSizeAndGuard) {
  unsigned seed = 0;
  for (const size_t kib : {4, 16, 64}) {
    for (const auto released : {ReleasedPages::kKeep, ReleasedPages::kPoison,
                                ReleasedPages::kProtect}) {
      FakeOs os;
      os.page_size = std::max(os.page_size, Bytes(kib << 10));
      const size_t bytes = released == ReleasedPages::kKeep ? 12000 : 2000;
      EXPECT_EQ(CheckSeeded(**Heap::Create(On(os, released)), ++seed, bytes),
                "")
          << "seed " << seed;
      EXPECT_EQ(os.mapped, Bytes(0));
    }
  }
}

// Two in a row also defeat the fallback for the first.
TEST(OsFailure, OfEachCallInTurnLosesNothing) {
  for (const size_t in_a_row : {1, 2}) {
    for (size_t call = 0;; ++call) {
      FakeOs os;
      os.fail_from = call;
      os.fail_count = in_a_row;
      HeapOptions options = On(os, ReleasedPages::kProtect);
      options.huge_pages = HugePages::kAlways;
      if (const auto heap = Heap::Create(options); heap.ok()) {
        ASSERT_EQ(CheckSeeded(**heap, 12, 160, true), "") << "call " << call;
      } else {
        EXPECT_NE(heap.status().message().find("refused"), std::string::npos);
        EXPECT_TRUE(os.mapped == Bytes(0) || in_a_row > 1) << "call " << call;
      }
      if (call >= os.calls) {
        EXPECT_GT(call, 40U);
        break;
      }
    }
  }
}

// A purge repeats its advice, makes the pages writable, and discards them.
TEST(OsFailure, PagesThatTheOsKeptAreResidentAndNotZero) {
  for (const size_t failing_step : {1, 2}) {
    FakeOs os;
    const auto heap = *Heap::Create(On(os));
    PageSpace& space =
        **heap->CreateSpace<PageSpace>("s", {.extent = Chunks(1)});
    void* const block = *space.Acquire({Pages(32)});
    std::memset(block, 1, 32 * kPageBytes);
    ASSERT_EQ(space.Release(block), Error::kOk);
    os.fail_from = os.calls + failing_step;
    os.fail_count = 1;
    EXPECT_FALSE(heap->Purge().ok());
    EXPECT_EQ(CountsOf(*heap).resident, Pages(32));
    ASSERT_EQ(*space.Acquire({.size = Pages(32), .zeroed = true}), block);
    EXPECT_EQ(static_cast<char*>(block)[32 * kPageBytes - 1], 0);
  }
}

TEST(Reservation, IsRetriedSmallerButNotBelowWhatWasAsked) {
  constexpr size_t kMi = size_t{1} << 20;
  FakeOs os;
  os.address_space = Bytes(1000 * kMi);
  const auto reserved = [&](HeapOptions options) {
    options.os = &os;
    const auto heap = Heap::Create(options);
    return heap.ok() ? BytesIn((*heap)->Snapshot().reserved).value() / kMi : 0;
  };
  EXPECT_EQ(reserved({}), 256U);
  EXPECT_EQ(reserved({.limit = PagesToHold(Bytes(900 * kMi))}), 900U);
  EXPECT_EQ(reserved({.limit = PagesToHold(Bytes(1024 * kMi))}), 0U);
  EXPECT_EQ(reserved({.reservation = Chunks(200)}), 800U);
  EXPECT_EQ(reserved({.reservation = Chunks(256)}), 0U);
}

TEST(Purging, ASteadyLoopCallsNoOs) {
  FakeOs os;
  const auto heap = *Heap::Create(On(os));
  PageSpace& space = **heap->CreateSpace<PageSpace>("s", {});
  size_t calls = 0;
  for (int round = 0; round < 100; ++round) {
    if (round == 1) calls = os.calls;  // The first commits the chunks.
    std::vector<void*> blocks;
    for (const size_t size : {1, 8, 200, 5000}) {
      blocks.push_back(*space.Acquire({Pages(size)}));
    }
    for (void* block : blocks) ASSERT_EQ(space.Release(block), Error::kOk);
    ASSERT_TRUE(heap->Tick().ok());
  }
  EXPECT_EQ(os.calls, calls);
}

TEST(Purging, TakesPagesOnceTheyHaveBeenIdleForAWholeTick) {
  FakeOs os;
  const auto heap = *Heap::Create(On(os));
  PageSpace& space = **heap->CreateSpace<PageSpace>("s", {.extent = Chunks(1)});
  void* const small = *space.Acquire({Pages(16)});
  ASSERT_EQ(space.Release(*space.Acquire({Pages(64)})), Error::kOk);
  ASSERT_EQ(space.Release(small), Error::kOk);
  EXPECT_EQ(CountsOf(*heap).cached, Pages(16));
  for (const size_t resident : {80, 0}) {
    ASSERT_TRUE(heap->Tick().ok());
    EXPECT_EQ(CountsOf(*heap).cached, Pages(0));
    EXPECT_EQ(CountsOf(*heap).resident, Pages(resident));
  }
}

TEST(Purging, ATickThatIsNotDueDoesNothing) {
  const auto heap = *Heap::Create(
      {.purge_delay = std::chrono::hours(1), .purge_thread = false});
  PageSpace& space = **heap->CreateSpace<PageSpace>("s", {});
  ASSERT_EQ(space.Release(*space.Acquire({Pages(64)})), Error::kOk);
  for (int i = 0; i < 5; ++i) ASSERT_TRUE(heap->Tick().ok());
  EXPECT_EQ(CountsOf(*heap).resident, Pages(64));
}

TEST(Purging, AtThePeakKeepsHolesFromRaisingIt) {
  for (const bool purge_at_peak : {false, true}) {
    const auto heap =
        *Heap::Create({.purge_thread = false, .purge_at_peak = purge_at_peak});
    PageSpace& space = **heap->CreateSpace<PageSpace>("s", {});
    std::vector<void*> blocks(16);
    for (void*& block : blocks) block = *space.Acquire({Pages(1024)});
    for (size_t i = 0; i < blocks.size(); i += 2) {
      ASSERT_EQ(space.Release(blocks[i]), Error::kOk);
    }
    ASSERT_TRUE(space.Acquire({Pages(8192)}).ok());
    EXPECT_EQ(space.pages().reservation().resident(),
              Pages(purge_at_peak ? 16384 : 24576));
    EXPECT_TRUE(heap->Verify().ok());
  }
}

TEST(Purging, AtThePeakSparesWhatFitsBelowIt) {
  const auto heap =
      *Heap::Create({.purge_thread = false, .purge_at_peak = true});
  PageSpace& space = **heap->CreateSpace<PageSpace>("s", {});
  for (const size_t size : {20480, 1024, 20480, 10240}) {
    ASSERT_EQ(space.Release(*space.Acquire({Pages(size)})), Error::kOk);
    EXPECT_EQ(space.pages().reservation().resident(), Pages(20480));
  }
}

TEST(Reserve, IsForEveryRequestOfASpaceThatUsesIt) {
  const auto heap = *Heap::Create({.limit = Pages(256), .purge_thread = false});
  ASSERT_EQ(heap->SetReserve(Pages(64)), Error::kOk);
  PageSpace& ordinary = **heap->CreateSpace<PageSpace>("ordinary", {});
  PageSpace& favoured = **heap->CreateSpace<PageSpace>(
      "favoured", {}, PageSpaceOptions{.use_reserve = true});
  ASSERT_TRUE(ordinary.Acquire({Pages(192)}).ok());
  EXPECT_EQ(ordinary.Acquire({Pages(1)}).error(), Error::kOutOfMemory);

  EXPECT_TRUE(favoured.Acquire({Pages(32)}).ok());
  void* const block =
      *favoured.Acquire({.size = Pages(64), .uncommitted = true});
  EXPECT_EQ(favoured.Commit(block, Pages(64)).error, Error::kOutOfMemory);
  EXPECT_TRUE(favoured.Commit(block, Pages(32)).ok());
  EXPECT_EQ(favoured.Acquire({Pages(1)}).error(), Error::kOutOfMemory);
  EXPECT_TRUE(heap->Verify().ok());
}

TEST(ThreadCache, GrowsForSizesThatComeBackButOnlyWithTheSpace) {
  const auto heap = *Heap::Create({.purge_thread = false});
  PageSpace& space = **heap->CreateSpace<PageSpace>("s", {});
  const auto cycle = [&](Pages size) {
    EXPECT_EQ(space.Release(*space.Acquire({size})), Error::kOk);
    return CountsOf(*heap).cached;
  };
  ASSERT_TRUE(space.Acquire({Pages(400)}).ok());
  EXPECT_EQ(cycle(Pages(100)), Pages(0));
  EXPECT_EQ(cycle(Pages(100)), Pages(100));
  for (int i = 0; i < 3; ++i) EXPECT_EQ(cycle(Pages(200)), Pages(100));
  ASSERT_TRUE(space.Acquire({Pages(600)}).ok());
  EXPECT_EQ(cycle(Pages(200)), Pages(300));
  EXPECT_TRUE(heap->Verify().ok());
}

TEST(Split, MakesTwoBlocksThatAreReleasedApart) {
  const auto heap = *Heap::Create({.purge_thread = false});
  PageResource& pages = (*heap->CreateSpace<PageSpace>("s", {}))->pages();
  auto* const first = static_cast<char*>(*pages.Acquire({Pages(400)}));
  char* const second = first + 100 * kPageBytes;
  EXPECT_EQ(pages.Split(first, Pages(400)), Error::kTooLarge);
  EXPECT_EQ(pages.Split(second, Pages(1)), Error::kNotABlock);
  ASSERT_EQ(pages.Split(first, Pages(100)), Error::kOk);
  EXPECT_EQ(*pages.Size(first), Pages(100));
  EXPECT_EQ(pages.Release(first), Error::kOk);
  EXPECT_EQ(*pages.Size(second), Pages(300));
  EXPECT_TRUE(heap->Verify().ok());
}

TEST(Verify, NoticesALostTag) {
  const auto heap = *Heap::Create({.reservation = Chunks(1)});
  PageSpace& space = **heap->CreateSpace<PageSpace>("s", {});
  ASSERT_TRUE(space.Acquire({Pages(1)}).ok());
  const BlockTags& tags = space.pages().reservation().tags();
  const BlockTag tag = tags.Get(Page(0));
  tags.Set(Page(0), BlockTag());
  EXPECT_NE(heap->Verify().message().find("no tag"), std::string::npos);
  tags.Set(Page(0), tag);
  EXPECT_TRUE(heap->Verify().ok());
}

}  // namespace
}  // namespace unitheap
