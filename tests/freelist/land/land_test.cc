#include "freelist/land/land.h"

#include <algorithm>
#include <memory>
#include <numeric>
#include <random>
#include <vector>

#include "freelist/land/cbs.h"
#include "freelist/land/failover.h"
#include "freelist/land/in_band_list.h"
#include "freelist/land/make_land.h"
#include "freelist/land/node_pool.h"
#include "gtest/gtest.h"
#include "tests/freelist/land/bit_table_check.h"
#include "tests/fuzz/choices.h"

namespace unitheap {
namespace {

// Real memory, addressed in words.
struct Memory {
  Range Words(size_t first, size_t end) const {
    return {Address(first), Address(end)};
  }
  uintptr_t Address(size_t word) const {
    return reinterpret_cast<uintptr_t>(words.data() + word);
  }
  void Fill(Land& land, std::initializer_list<std::pair<size_t, size_t>> runs) {
    for (const auto& [first, end] : runs) {
      ASSERT_TRUE(land.Insert(Words(first, end)).ok());
    }
  }

  std::vector<uintptr_t> words = std::vector<uintptr_t>(1024);
};

class EveryKind : public testing::TestWithParam<LandKind>, protected Memory {
 protected:
  const std::unique_ptr<Land> land_ = *MakeLand(GetParam());
};

INSTANTIATE_TEST_SUITE_P(Lands, EveryKind,
                         testing::Values(LandKind::kInBandList,
                                         LandKind::kPlainCbs,
                                         LandKind::kFastCbs,
                                         LandKind::kZonedCbs,
                                         LandKind::kFailover));

TEST_P(EveryKind, AgreesWithABitTableWhileNodesComeAndGo) {
  for (unsigned seed = 1; seed <= 4; ++seed) {
    const auto coverage =
        CheckAgainstBitTable(GetParam(), SeededBytes(seed, 12'000));
    ASSERT_TRUE(coverage.ok()) << "seed " << seed << ": " << coverage.status();
    EXPECT_GT(coverage->most_ranges, 500);
    if (GetParam() == LandKind::kFailover) {
      EXPECT_GT(coverage->most_in_band, 0);
    } else if (GetParam() != LandKind::kInBandList) {
      EXPECT_GT(coverage->out_of_memory, 0);
    }
  }
}

TEST_P(EveryKind, RefusesEmptyAndMisalignedRequests) {
  Fill(*land_, {{2, 10}});
  const std::pair<Range, Error> cases[] = {
      {Words(4, 4), Error::kZeroSize},
      {Words(6, 4), Error::kZeroSize},
      {{Address(4) + 1, Address(6)}, Error::kMisaligned},
      {{Address(20), Address(22) + 4}, Error::kMisaligned}};
  for (const auto& [range, error] : cases) {
    EXPECT_EQ(land_->Insert(range).error(), error);
    EXPECT_EQ(land_->Delete(range).error(), error);
  }
  if (GetParam() != LandKind::kPlainCbs) {
    const FindDelete mode = FindDelete::kLow;
    EXPECT_EQ(land_->FindFirst(Bytes(0), mode).error(), Error::kZeroSize);
    EXPECT_EQ(land_->FindLast(Bytes(12), mode).error(), Error::kMisaligned);
    EXPECT_EQ(land_->FindLargest(Bytes(12), mode).error(), Error::kMisaligned);
    EXPECT_EQ(land_->FindNext(0, Bytes(12)).error(), Error::kMisaligned);
  }
  EXPECT_EQ(land_->total(), Bytes(64));
}

TEST_P(EveryKind, RefusesABadAlignment) {
  EXPECT_FALSE(MakeLand(GetParam(), {.alignment = Bytes(0)}).ok());
  EXPECT_FALSE(MakeLand(GetParam(), {.alignment = Bytes(24)}).ok());
  EXPECT_EQ(
      MakeLand(GetParam(), {.alignment = Bytes(4)}).ok(),
      GetParam() != LandKind::kInBandList && GetParam() != LandKind::kFailover);
}

TEST_P(EveryKind, RefusesChangesDuringAVisitWhichCanStopEarly) {
  Fill(*land_, {{0, 2}, {4, 6}});
  int visits = 0;
  const Error error = land_->Iterate([&](Range range) {
    ++visits;
    EXPECT_EQ(land_->Delete(range).error(), Error::kBusy);
    EXPECT_EQ(land_->Insert(Words(2, 4)).error(), Error::kBusy);
    EXPECT_FALSE(land_->FindFirst(Bytes(8), FindDelete::kLow).ok());
    return false;
  });
  EXPECT_EQ(error, Error::kOk);
  EXPECT_EQ(visits, 1);
  EXPECT_EQ(land_->FlushInto(*land_), Error::kBusy);
  EXPECT_EQ(*land_->Insert(Words(2, 4)), Words(0, 6));
}

TEST_P(EveryKind, FlushStopsAtTheFirstRefusal) {
  Fill(*land_, {{0, 2}, {4, 6}, {8, 9}});
  const auto other = *FastCbs::Create();
  Fill(*other, {{5, 7}});
  EXPECT_EQ(land_->FlushInto(*other), Error::kOverlap);
  const std::string text = land_->Describe(Address(0));
  EXPECT_EQ(text.substr(text.find(':')),
            ": align=8 ranges=2 total=24\n"
            "  [32, 48) 16 bytes\n"
            "  [64, 72) 8 bytes\n");
  EXPECT_EQ(other->total(), Bytes(32));
}

class InBandListTest : public testing::Test, protected Memory {
 protected:
  void SetUp() override { Fill(*list_, {{0, 4}, {6, 7}, {10, 14}}); }
  const std::unique_ptr<InBandList> list_ = *InBandList::Create();
};

TEST_F(InBandListTest, TellsAGrainFromABlockByTheLowBit) {
  EXPECT_EQ(words[0], Address(6));
  EXPECT_EQ(words[1], Address(4));
  EXPECT_EQ(words[6], Address(10) | 1);
  EXPECT_EQ(words[7], 0);
  EXPECT_EQ(words[10], 0);
  EXPECT_EQ(list_->Insert({0, 8}).error(), Error::kOutOfRange);
}

TEST_F(InBandListTest, ReportsOverwrittenDescriptors) {
  const uintptr_t garbage[] = {0,           1,           8,
                               Address(0),  Address(6),  Address(6) | 1,
                               Address(13), Address(99), ~uintptr_t{7}};
  for (const size_t word : {0, 1, 6, 10, 11}) {
    for (const uintptr_t value : garbage) {
      const uintptr_t sound = std::exchange(words[word], value);
      if (value == sound) continue;
      SCOPED_TRACE(testing::Message() << "word " << word << " = " << value);
      EXPECT_EQ(list_->Insert(Words(20, 21)).error(), Error::kCorrupt);
      EXPECT_EQ(list_->FindLast(Bytes(8), FindDelete::kLow).error(),
                Error::kCorrupt);
      EXPECT_FALSE(list_->Verify().ok());
      words[word] = sound;
    }
  }
  EXPECT_TRUE(list_->Verify().ok());
}

// A walk would meet the damage, so kNoFit shows that there was none.
TEST_F(InBandListTest, ARequestThatCannotFitLeavesWithoutWalking) {
  ASSERT_TRUE(list_->Delete(Words(3, 4)).ok());
  ASSERT_TRUE(list_->Delete(Words(13, 14)).ok());
  const auto find = [&](size_t size) {
    return list_->FindFirst(Bytes(size), FindDelete::kKeep).error();
  };
  ASSERT_EQ(find(32), Error::kNoFit);
  words[0] = 8;
  EXPECT_EQ(find(32), Error::kNoFit);
  EXPECT_EQ(find(24), Error::kCorrupt);
}

TEST(FailoverTest, MergesAcrossItsPartsAndFlushesBack) {
  Memory memory;
  NodePool pool;
  pool.set_max_nodes(1);
  const auto land = *Failover::Create({.node_pool = &pool});
  size_t end = 0;
  for (; land->in_band_count() < 3; end += 2) {
    memory.Fill(*land, {{end, end + 1}});
  }
  EXPECT_EQ(*land->Insert(memory.Words(end - 7, end - 6)),
            memory.Words(end - 8, end - 5));
  EXPECT_EQ(land->in_band_count(), 2);

  pool.set_max_nodes(SIZE_MAX);
  memory.Fill(*land, {{end, end + 1}});
  EXPECT_EQ(land->in_band_count(), 0);
  EXPECT_TRUE(land->Verify().ok());
}

TEST(CbsTest, StaysWithinFourWordsARangeInAnyOrder) {
  constexpr size_t kRanges = 30'000;
  std::vector<uintptr_t> ascending(kRanges);
  std::iota(ascending.begin(), ascending.end(), 0);
  std::vector<uintptr_t> descending(ascending.rbegin(), ascending.rend());
  std::vector<uintptr_t> shuffled = ascending;
  std::shuffle(shuffled.begin(), shuffled.end(), std::mt19937(1));
  const auto range_at = [](uintptr_t i) {
    return Range{i * 1024, i * 1024 + 8 * (1 + i * 7919 % 100)};
  };
  for (const auto* order : {&ascending, &descending, &shuffled}) {
    NodePool pool;
    const auto cbs = *ZonedCbs::Create({.node_pool = &pool});
    for (const uintptr_t i : *order) ASSERT_TRUE(cbs->Insert(range_at(i)).ok());
    EXPECT_LE(pool.held(), Bytes(4 * sizeof(void*) * kRanges));

    pool.set_max_nodes(0);
    for (const uintptr_t i : shuffled) {
      if (cbs->range_count() % 5'000 == 0) {
        ASSERT_EQ(cbs->Verify(), absl::OkStatus());
      }
      ASSERT_EQ(*cbs->Delete(range_at(i)), range_at(i));
    }
    EXPECT_EQ(pool.nodes_in_use(), 0);
    EXPECT_LE(pool.held(), Bytes(16 * NodePool::kNodeBytes));
  }
}

TEST(CbsTest, SpansTheWholeAddressSpace) {
  const auto cbs = *ZonedCbs::Create({.alignment = Bytes(1), .zone_shift = 0});
  ASSERT_TRUE(cbs->Insert({0, UINTPTR_MAX}).ok());
  const ZoneSet all_but_first{~uint64_t{1}};
  EXPECT_EQ(cbs->FindInZones(Bytes(64), all_but_first, From::kLow).error(),
            Error::kNoFit);
  EXPECT_EQ(cbs->FindInZones(Bytes(63), all_but_first, From::kHigh)->range,
            (Range{UINTPTR_MAX - 126, UINTPTR_MAX - 63}));
  EXPECT_EQ(cbs->FindNext(UINTPTR_MAX - 1, Bytes(0))->limit, UINTPTR_MAX);
  EXPECT_EQ(cbs->FindNext(UINTPTR_MAX, Bytes(0)).error(), Error::kNoFit);
  EXPECT_TRUE(cbs->Verify().ok());
}

TEST(CbsTest, RefusesZonesNarrowerThanTheAlignmentOrTooWide) {
  EXPECT_FALSE(ZonedCbs::Create({.zone_shift = 2}).ok());
  EXPECT_FALSE(ZonedCbs::Create({.zone_shift = 64}).ok());
}

TEST(NodePoolTest, CutsNodesFromTheCallersMemory) {
  std::vector<std::byte> memory(4 * NodePool::kNodeBytes);
  NodePool pool({memory.data() + 1, memory.size() - 1});
  EXPECT_TRUE(pool.Reserve(3));
  EXPECT_FALSE(pool.Reserve(4));
  const auto cbs = *PlainCbs::Create({.node_pool = &pool});
  uintptr_t base = 0;
  while (cbs->Insert({base, base + 8}).ok()) base += 16;
  EXPECT_EQ(pool.nodes_in_use(), 3);
  EXPECT_EQ(cbs->range_count(), base / 16);
  EXPECT_TRUE(cbs->Insert({base - 8, base}).ok());
}

TEST(NodePoolTest, KeepsWhatWasReserved) {
  NodePool pool;
  ASSERT_TRUE(pool.Reserve(100));
  EXPECT_FALSE(pool.Reserve(SIZE_MAX));
  EXPECT_TRUE((*PlainCbs::Create({.node_pool = &pool}))->Insert({0, 8}).ok());
  EXPECT_EQ(pool.held(), Bytes(100 * NodePool::kNodeBytes));
}

}  // namespace
}  // namespace unitheap
