// Which frames get huge pages, where blocks are placed, and what a purge
// breaks.

#include <gtest/gtest.h>

#include <vector>

#include "runtime/heap.h"
#include "runtime/spaces/page/page_space.h"
#include "tests/runtime/fake_os.h"

namespace unitheap {
namespace {

class HugeFrames : public testing::Test {
 protected:
  static constexpr size_t kBlockPages = 64;
  static constexpr size_t kBlocksPerFrame = kFramePages.value() / kBlockPages;

  void TearDown() override { EXPECT_TRUE(heap_->Verify().ok()); }

  void Fill(size_t frames, bool dense = false) {
    for (size_t i = 0; i < frames * kBlocksPerFrame; ++i) {
      blocks_.push_back(
          *pages_.Acquire({.size = Pages(kBlockPages), .dense = dense}));
    }
  }
  void Release(size_t frame, size_t count) {
    for (size_t i = 0; i < count; ++i) {
      ASSERT_EQ(pages_.Release(blocks_[frame * kBlocksPerFrame + i]),
                Error::kOk);
    }
  }
  size_t Huge() { return heap_->Snapshot().huge.value() / kFramePages.value(); }
  bool IsAdvised(size_t frame) {
    return os_.advised.contains(
        static_cast<std::byte*>(blocks_[frame * kBlocksPerFrame]));
  }
  size_t Resident() { return pages_.reservation().resident().value(); }

  FakeOs os_;
  const std::unique_ptr<Heap> heap_ = *Heap::Create(On(os_));
  PageResource& pages_ = (*heap_->CreateSpace<PageSpace>("s", {}))->pages();
  std::vector<void*> blocks_;
};

TEST_F(HugeFrames, ASmallHeapGetsNoneAndIsNotLookedAt) {
  Fill(3, /*dense=*/true);
  EXPECT_EQ(Huge(), 0U);
  EXPECT_EQ(os_.looks, 0U);
}

TEST_F(HugeFrames, ADenseHeapGetsThemMostlyWithoutACopy) {
  Fill(200);
  EXPECT_GE(Huge(), 198U);
  EXPECT_EQ(os_.advised.size(), Huge());
  EXPECT_LE(os_.collapses, 16U + 200 / 16);
  EXPECT_EQ(Resident(), 200 * kFramePages.value());
}

TEST_F(HugeFrames, AHeapThatIsNotWrittenToGetsNoneAndIsSeldomLookedAt) {
  os_.vm_writes = false;
  Fill(200);
  EXPECT_EQ(Huge(), 0U);
  EXPECT_LT(os_.looks, 60U);
}

TEST_F(HugeFrames, AHeapThatTurnsSparseSoonGetsNoMore) {
  Fill(40);
  os_.vm_writes = false;
  ASSERT_TRUE(pages_.Acquire({kFramePages * 100}).ok());
  EXPECT_LE(Huge(), 40U);
  Fill(100);
  EXPECT_LE(Huge(), 40U + 20);
}

TEST_F(HugeFrames, ARequesterMayVouchForItsPages) {
  os_.vm_writes = false;
  Fill(40, /*dense=*/true);
  EXPECT_GE(Huge(), 39U);
  EXPECT_EQ(os_.looks, 0U);
}

TEST_F(HugeFrames, NobodyIsBelievedUntilASparseHeapFillsAFrame) {
  os_.vm_writes = false;
  Fill(30);
  Fill(30, /*dense=*/true);
  EXPECT_EQ(Huge(), 0U);
  os_.vm_writes = true;
  Fill(60, /*dense=*/true);
  EXPECT_GE(Huge(), 45U);
}

TEST_F(HugeFrames, OneWithUncommittedPagesGetsNone) {
  Fill(20, /*dense=*/true);
  ASSERT_TRUE(pages_.Acquire({.size = Pages(16), .uncommitted = true}).ok());
  ASSERT_TRUE(pages_.Acquire({.size = Pages(496), .dense = true}).ok());
  EXPECT_EQ(Resident(), 21 * kFramePages.value() - 16);
}

TEST_F(HugeFrames, AModestHeapGetsThemOnlyIfItIsReread) {
  Fill(5, /*dense=*/true);
  EXPECT_EQ(Huge(), 0U);
  pages_.reservation().frames().NoteReread();
  EXPECT_EQ(Huge(), 4U);
}

TEST_F(HugeFrames, OneWithASurvivorGetsItBeforeItIsFull) {
  Fill(30, /*dense=*/true);
  Release(25, kBlocksPerFrame - 1);
  ASSERT_TRUE(heap_->Purge().ok());
  ASSERT_FALSE(IsAdvised(25));
  ASSERT_TRUE(pages_.Acquire({.size = Pages(128), .dense = true}).ok());
  EXPECT_TRUE(IsAdvised(25));
}

TEST_F(HugeFrames, ScatteredPagesGetNone) {
  Fill(20, /*dense=*/true);
  for (int i = 0; i < 100; ++i) {
    ASSERT_TRUE(
        pages_.Acquire({Pages(1), BytesIn(kFramePages), false, true}).ok());
  }
  EXPECT_LE(Huge(), 20U + 4);
}

TEST_F(HugeFrames, AKernelWithoutThemGetsNoAdvice) {
  os_.has_huge_pages = false;
  Fill(40, /*dense=*/true);
  EXPECT_EQ(Huge(), 0U);
  EXPECT_TRUE(os_.advised.empty());
}

TEST_F(HugeFrames, NoneIsBetOnThatCouldPassTheLimit) {
  ASSERT_TRUE(heap_->SetLimit(kFramePages * 20 + Pages(64)).ok());
  Fill(20, /*dense=*/true);
  ASSERT_TRUE(pages_.Acquire({.size = Pages(1), .dense = true}).ok());
  EXPECT_EQ(Resident(), 20 * kFramePages.value() + 1);
}

TEST_F(HugeFrames, TheRestOfANewOneIsResidentButNeedsNoClearing) {
  Fill(20, /*dense=*/true);
  const void* const first = *pages_.Acquire({.size = Pages(1), .dense = true});
  EXPECT_EQ(Resident(), 21 * kFramePages.value());
  const PageRange next{
      pages_.reservation().addresses().PageOf(first) + Pages(1), Pages(8)};
  ASSERT_EQ(*pages_.Acquire({next.size}),
            pages_.reservation().addresses().AddressOf(next.first));
  pages_.reservation().states().ForEachStaleRun(
      next, [](PageRange) { ADD_FAILURE(); });
}

TEST_F(HugeFrames, ThePeriodicPurgeBreaksOneOnlyForMuchMemory) {
  Fill(30, /*dense=*/true);
  Release(20, kBlocksPerFrame);
  Release(22, 1);
  Release(24, 2);
  for (int tick = 0; tick < 2; ++tick) ASSERT_TRUE(heap_->Tick().ok());
  EXPECT_EQ(Resident(), 29 * kFramePages.value() - 2 * kBlockPages);
  EXPECT_TRUE(IsAdvised(22));
  EXPECT_FALSE(IsAdvised(24));
  ASSERT_TRUE(heap_->Purge().ok());
  EXPECT_EQ(Resident(), 29 * kFramePages.value() - 3 * kBlockPages);
  EXPECT_FALSE(IsAdvised(22));
}

TEST_F(HugeFrames, ALimitTakesWholeOnesBeforeItBreaksAny) {
  Fill(30, /*dense=*/true);
  for (const size_t frame : {17, 18, 19}) Release(frame, kBlocksPerFrame);
  Release(28, 4);
  ASSERT_TRUE(heap_->SetLimit(kFramePages * 29).ok());
  EXPECT_LE(Resident(), 29 * kFramePages.value());
  EXPECT_TRUE(IsAdvised(28));
}

TEST_F(HugeFrames, PartlyUsedOnesAreFilledBeforeAnEmptyOne) {
  Fill(8);
  // One lump is an empty frame, and a larger one ends in a partly used frame.
  Release(1, kBlocksPerFrame);
  Release(5, kBlocksPerFrame);
  Release(6, 2);
  for (const size_t expected : {1, 0}) {
    EXPECT_EQ(*pages_.Acquire({Pages(kBlockPages)}),
              blocks_[6 * kBlocksPerFrame + expected]);
  }
  void* const next = *pages_.Acquire({Pages(kBlockPages)});
  EXPECT_TRUE(next == blocks_[kBlocksPerFrame] ||
              next == blocks_[5 * kBlocksPerFrame]);
}

}  // namespace
}  // namespace unitheap
