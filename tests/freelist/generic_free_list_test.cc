#include "freelist/generic_free_list.h"

#include <gmock/gmock.h>
#include <gtest/gtest.h>

#include <random>
#include <vector>

#include "freelist/size_classes.h"
#include "tests/freelist/table_check.h"

namespace unitheap {
namespace {

using ::testing::HasSubstr;
using SmallList = BasicFreeList<Segregated, Word32>;

template <typename List = GenericFreeList>
std::string Refusal(const FreeListOptions& options) {
  return std::string(List::Create(options).status().message());
}

template <typename Check>
void RunSeededOperations() {
  for (unsigned seed = 0; seed < 24; ++seed) {
    std::mt19937_64 random(seed);
    FreeListOptions options{.units = Units(1 + random() % 1500),
                            .hard_grain = seed % 4 != 0,
                            .heads = 1 + seed % 3};
    if (seed % 2 == 0) options.grain = Units(1 + random() % 400);
    Check check(options);
    for (int step = 0; step < 1200; ++step) {
      const TableOp op = check.Choose([&](size_t n) { return random() % n; });
      ASSERT_EQ(check.Step(op), "") << "seed " << seed << ", step " << step;
      if (step % 8 != 0) continue;
      ASSERT_EQ(check.Compare(), "") << "seed " << seed << ", step " << step;
    }
  }
}

TEST(AgainstModel, Segregated64) {
  RunSeededOperations<TableCheck<Segregated, Word64>>();
}
TEST(AgainstModel, Segregated32) {
  RunSeededOperations<TableCheck<Segregated, Word32>>();
}
TEST(AgainstModel, FirstFit64) {
  RunSeededOperations<TableCheck<FirstFit, Word64>>();
}
TEST(AgainstModel, FirstFit32) {
  RunSeededOperations<TableCheck<FirstFit, Word32>>();
}

TEST(Grain, OnlyASoftOneCanBeCrossed) {
  for (const bool hard : {true, false}) {
    auto list = *GenericFreeList::Create(
        {.units = Units(8), .grain = Units(4), .hard_grain = hard});
    EXPECT_EQ(list.ClearUncoalescable(Unit(4)), Error::kOk);
    EXPECT_EQ(*list.IsUncoalescable(Unit(4)), hard);
    EXPECT_EQ(list.Free(*list.Alloc(Units(4)))->merged_size,
              Units(hard ? 4 : 8));
    EXPECT_EQ(list.Alloc(Units(6)).ok(), !hard);
  }
}

TEST(Segregated, GrantsWhatRoundingUpToAClassWouldRefuse) {
  for (const auto& [units, size] :
       {std::pair<size_t, size_t>{513, 513}, {699'050, 664'908}}) {
    auto list = *GenericFreeList::Create({.units = Units(units)});
    const Result<Unit> first = list.Alloc(Units(size));
    ASSERT_TRUE(first.ok());
    EXPECT_EQ(*list.Size(*first), Units(size));
  }
}

TEST(Limits, TheLargestTablesWork) {
  const auto fill = [](auto list) {
    const Units all = list.units();
    ASSERT_EQ(list.Alloc(all - Units(1)).error(), Error::kOk);
    const Result<Unit> last = list.Alloc(Units(1));
    EXPECT_EQ(*last, Unit(all.value() - 1));
    EXPECT_EQ(list.Free(*last).error(), Error::kOk);
    EXPECT_EQ(list.Free(*last).error(), Error::kAlreadyFree);
    EXPECT_EQ(list.Free(Unit(0))->merged_size, all);
    EXPECT_FALSE(list.ResizeFreeList(all + Units(1)).ok());
  };
  fill(*SmallList::Create({.units = SmallList::MaxUnits()}));
  fill(*SmallList::Create({.units = SmallList::MaxUnits(63), .heads = 63}));
  EXPECT_GT(GenericFreeList::MaxUnits(128), Units((1 << 30) - (1 << 18)));
}

TEST(Limits, BadOptionsAreNamed) {
  const Units units(8);
  EXPECT_THAT(Refusal({}), HasSubstr("units must be"));
  EXPECT_THAT(Refusal({.units = Units(1 << 30)}), HasSubstr("64-bit word"));
  EXPECT_THAT(Refusal({.units = units, .grain = Units(0)}), HasSubstr("grain"));
  EXPECT_THAT(Refusal({.units = units, .heads = 0}), HasSubstr("1 to 128"));
  EXPECT_THAT(Refusal({.units = units, .heads = 129}), HasSubstr("1 to 128"));
  EXPECT_THAT(Refusal<SmallList>({.units = units, .heads = 64}),
              HasSubstr("1 to 63"));
  auto list = *GenericFreeList::Create({.units = units, .heads = 128});
  EXPECT_TRUE(list.Child(127).ok());
  EXPECT_FALSE(list.Child(128).ok());
  EXPECT_FALSE(list.ResizeFreeList(Units(7)).ok());
}

TEST(Storage, CostsOneWordForEachUnit) {
  const auto per_thousand = [](auto bytes) {
    return bytes(Units(2000), 1) - bytes(Units(1000), 1);
  };
  EXPECT_EQ(per_thousand(GenericFreeList::StorageBytes), Bytes(8000));
  EXPECT_EQ(per_thousand(SmallList::StorageBytes), Bytes(4000));
}

class CallersStorage : public testing::Test {
 protected:
  std::vector<uint64_t> words_ = std::vector<uint64_t>(
      GenericFreeList::StorageBytes(Units(64)).value() / 8);
  const std::span<std::byte> storage_ =
      std::as_writable_bytes(std::span(words_));
};

TEST_F(CallersStorage, BoundsTheTable) {
  EXPECT_THAT(Refusal({.units = Units(65), .storage = storage_}),
              HasSubstr("bytes of storage"));
  EXPECT_THAT(Refusal({.units = Units(8), .storage = storage_.subspan(4)}),
              HasSubstr("aligned"));
  auto list =
      *GenericFreeList::Create({.units = Units(8), .storage = storage_});
  EXPECT_TRUE(list.ResizeFreeList(Units(64)).ok());
  EXPECT_FALSE(list.ResizeFreeList(Units(65)).ok());
  EXPECT_EQ(list.LargestFreeLump(), Units(64));
}

TEST_F(CallersStorage, VerifyNoticesAnyFlippedBitThatMatters) {
  auto list =
      *GenericFreeList::Create({.units = Units(64), .storage = storage_});
  // Blocks at 0 and 30, a listed lump at 20 and the current lump at 40.
  for (const size_t size : {20, 10, 10, 24}) {
    ASSERT_TRUE(list.Alloc(Units(size)).ok());
  }
  ASSERT_TRUE(list.Free(Unit(20)).ok());
  ASSERT_TRUE(list.Free(Unit(40)).ok());

  constexpr uint64_t kFence = 2;
  constexpr uint64_t kFree = uint64_t{1} << 32;
  constexpr uint64_t kPrev = ~uint64_t{0} << 34;
  constexpr uint64_t kAll = ~uint64_t{0};
  const std::pair<int, uint64_t> bits_that_matter[] = {
      {-1, kAll},                    // The top sentinel.
      {0, ~kFence},                  // A block's first word,
      {1, kPrev | kFence},           // its interior,
      {19, kPrev | kFence | kFree},  // and its last word.
      {20, kAll},                    // A listed lump's first word,
      {21, kAll},                    // its second,
      {29, kAll},                    // and its last.
      {40, kPrev | kFence},          // The current lump's first word,
      {63, kAll},                    // and its last.
      {64, kAll}};                   // The bottom sentinel.
  const size_t origin = words_.size() - 65;
  for (const auto& [unit, bits] : bits_that_matter) {
    for (int bit = 0; bit < 64; ++bit) {
      if ((bits >> bit & 1) == 0) continue;
      words_[origin + unit] ^= uint64_t{1} << bit;
      EXPECT_FALSE(list.Verify().ok()) << "unit " << unit << ", bit " << bit;
      words_[origin + unit] ^= uint64_t{1} << bit;
    }
  }
  EXPECT_TRUE(list.Verify().ok());
}

TEST_F(CallersStorage, OnlyTheEndsOfLumpsAreWritten) {
  auto list =
      *GenericFreeList::Create({.units = Units(64), .storage = storage_});
  ASSERT_TRUE(list.Alloc(Units(20)).ok());
  ASSERT_TRUE(list.Alloc(Units(20)).ok());
  ASSERT_TRUE(list.Free(Unit(0)).ok());
  const std::span units = std::span(words_).last(65);
  for (const size_t first : {2, 22, 42}) {
    EXPECT_THAT(units.subspan(first, 17), testing::Each(0));
  }
}

TEST(Segregated, ClassesAreLogLinear) {
  using Classes = internal::LogLinearClasses<64, 32>;
  EXPECT_EQ(Segregated::ClassOf(0), 0);
  for (size_t size_class = 1; size_class <= Classes::ClassOf(size_t{1} << 31);
       ++size_class) {
    const size_t first = Classes::FirstIn(size_class);
    ASSERT_EQ(Segregated::ClassOf(first), size_class);
    ASSERT_EQ(Segregated::ClassOf(first - 1), size_class - 1);
    ASSERT_EQ(Segregated::ClassSureToFit(first), size_class);
    ASSERT_EQ(Segregated::ClassSureToFit(first + 1), size_class + 1);
  }
}

TEST(Segregated, LargestFreeLumpStopsAfterItsSteps) {
  auto list = *GenericFreeList::Create({.units = Units(1000)});
  // These three sizes share a class, and the last to be freed is its front.
  std::vector<Unit> blocks;
  for (const size_t size : {263, 260, 256}) {
    blocks.push_back(*list.Alloc(Units(size)));
    ASSERT_TRUE(list.Alloc(Units(1)).ok());
  }
  for (const Unit block : blocks) ASSERT_TRUE(list.Free(block).ok());
  EXPECT_EQ(list.LargestFreeLump(1), Units(256));
  EXPECT_EQ(list.LargestFreeLump(2), Units(260));
  EXPECT_EQ(list.LargestFreeLump(), Units(263));
}

TEST(Children, MayBeMadeAfterTheTableGrows) {
  auto parent = *GenericFreeList::Create({.units = Units(8), .heads = 3});
  ASSERT_TRUE(parent.ResizeFreeList(Units(100'000)).ok());
  GenericFreeList child = *parent.Child(2);
  EXPECT_EQ(child.Free(*parent.Alloc(Units(50)))->merged_size, Units(100'000));
  EXPECT_EQ(child.LargestFreeLump(), Units(100'000));
  EXPECT_EQ(parent.Verify(), absl::OkStatus());
}

TEST(Children, OutliveTheParentAndShareAnOrdinal) {
  std::optional<GenericFreeList> parent =
      *GenericFreeList::Create({.units = Units(8), .heads = 2});
  GenericFreeList child = *parent->Child(1);
  ASSERT_TRUE(child.Free(*parent->Alloc(Units(8))).ok());
  EXPECT_FALSE(parent->CouldAlloc(Units(1)));
  parent.reset();
  EXPECT_TRUE(child.Child(1)->Alloc(Units(3)).ok());
  EXPECT_EQ(child.DebugString(),
            "8 units, 5 free\n  [0, 3) used\n  [3, 8) free\nhead 1: 3\n");
}

}  // namespace
}  // namespace unitheap
