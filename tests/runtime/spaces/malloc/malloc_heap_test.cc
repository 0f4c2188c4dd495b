// The explicit free list, and the malloc heap as one thread sees it.

#include <gtest/gtest.h>

#include <algorithm>
#include <array>
#include <cstring>
#include <memory>
#include <random>
#include <string>
#include <vector>

#include "runtime/os/sanitizer.h"
#include "runtime/spaces/malloc/bin.h"
#include "runtime/spaces/malloc/explicit_free_list.h"
#include "runtime/spaces/malloc/size_class.h"
#include "tests/runtime/spaces/malloc/checks.h"
#include "tests/runtime/spaces/malloc/test_malloc.h"

namespace unitheap::malloc_heap {
namespace {

UNITHEAP_NO_ASAN void Scribble(volatile char* to, const volatile char* from,
                               size_t bytes) {
  for (size_t i = 0; i < bytes; ++i) to[i] = from[i];
}

// ---- The list ---------------------------------------------------------------

TEST(ExplicitFreeList, MatchesTheModelInEveryOrder) {
  unsigned seed = 0;
  for (const OrderKind order :
       {OrderKind::kLifo, OrderKind::kAddress, OrderKind::kBuckets}) {
    for (const size_t alignment : {8, 16}) {
      const std::vector<uint8_t> bytes = SeededBytes(++seed, 30'000);
      Choices choices(bytes);
      EXPECT_EQ(CheckList(order, alignment, choices), absl::OkStatus()) << seed;
    }
  }
}

// First fit at 8-byte alignment, in a segment that three blocks fill exactly.
class ThreeBlocks {
 public:
  using List = ExplicitFreeList<LifoOrder, 8>;

  explicit ThreeBlocks(std::array<size_t, 3> payloads) {
    const size_t headers = 4 * Block::kHeader.value();
    list.AddSegment(
        {memory_.data(), payloads[0] + payloads[1] + payloads[2] + headers});
    for (size_t i = 0; i < 3; ++i) {
      blocks[i] = *list.Allocate(List::SizeFor(Bytes(payloads[i])));
    }
  }

  std::string Layout() {
    EXPECT_EQ(list.Verify({blocks.data(), 1}), absl::OkStatus());
    std::string text;
    Must(WalkSegment(blocks[0], kKey, [&](Block* block) {
      text += "[" + std::to_string(block->usable().value()) +
              (block->state() == Block::State::kFree ? " free]" : " used]");
      return true;
    }));
    return text;
  }

  static constexpr ChecksumKey kKey{1};
  List list{kKey};
  std::array<Block*, 3> blocks{};

 private:
  alignas(8) std::array<std::byte, 128> memory_{};
};

TEST(ExplicitFreeList, FreeMergesWithTheNextBlock) {
  ThreeBlocks heap({24, 16, 16});
  heap.list.Free(heap.blocks[1]);
  ASSERT_EQ(heap.Layout(), "[24 used][16 free][16 used]");
  heap.list.Free(heap.blocks[0]);
  EXPECT_EQ(heap.Layout(), "[48 free][16 used]");
}

TEST(ExplicitFreeList, ResizeGrowsIntoTheNextBlock) {
  ThreeBlocks heap({16, 32, 16});
  heap.list.Free(heap.blocks[1]);
  ASSERT_EQ(heap.Layout(), "[16 used][32 free][16 used]");
  EXPECT_TRUE(
      heap.list.Resize(heap.blocks[0], ThreeBlocks::List::SizeFor(Bytes(24))));
  EXPECT_EQ(heap.Layout(), "[24 used][24 free][16 used]");
}

TEST(ExplicitFreeList, FreeMergesWithAMinimalBlockThatHasNoFooter) {
  ThreeBlocks heap({16, 24, 16});
  heap.list.Free(heap.blocks[0]);
  EXPECT_EQ(heap.blocks[1]->previous(), Block::Previous::kFreeAndMinimal);
  heap.list.Free(heap.blocks[1]);
  EXPECT_EQ(heap.Layout(), "[48 free][16 used]");
}

// ---- Sizes ------------------------------------------------------------------

TEST(Malloc, MatchesTheModel) {
  unsigned seed = 0;
  for (const char* heap : {"", "limit=1M", "limit=4M,released=protect"}) {
    for (const char* options : {"", "single_threaded=yes", "debug=yes"}) {
      const std::vector<uint8_t> bytes = SeededBytes(++seed, 40'000);
      Choices choices(bytes);
      EXPECT_EQ(CheckHeap(heap, options, choices), absl::OkStatus()) << seed;
    }
  }
}

TEST(Malloc, TreatsNullAndZeroAsGlibcDoes) {
  const TestMalloc malloc;
  void* const empty = uh_malloc(malloc, 0);
  ASSERT_NE(empty, nullptr);
  EXPECT_NE(uh_malloc(malloc, 0), empty);
  EXPECT_NE(uh_calloc(malloc, 0, 8), nullptr);
  EXPECT_NE(uh_realloc(malloc, nullptr, 0), nullptr);
  EXPECT_NE(uh_aligned_alloc(malloc, 4 * kMiB, 0), nullptr);
  EXPECT_EQ(uh_realloc(malloc, empty, 0), nullptr);
  EXPECT_UH_OK(uh_free(malloc, nullptr));
  EXPECT_EQ(uh_usable_size(malloc, nullptr), 0);
  EXPECT_EQ(malloc.LiveBlocks(), 4);
}

void ExpectFailure(const void* block, uh_status status) {
  EXPECT_EQ(block, nullptr);
  EXPECT_EQ(uh_last_status(), status) << uh_last_error();
  uh_fail(UH_OK, "");
}

TEST(Malloc, RefusesBadArguments) {
  const TestMalloc malloc;
  char* const block = std::strcpy(malloc.New(8), "intact");
  for (const size_t bytes : {SIZE_MAX, SIZE_MAX - 16, SIZE_MAX / 2}) {
    ExpectFailure(uh_malloc(malloc, bytes), UH_BAD_SIZE);
    ExpectFailure(uh_realloc(malloc, block, bytes), UH_BAD_SIZE);
    ExpectFailure(uh_aligned_alloc(malloc, 64, bytes), UH_BAD_SIZE);
  }
  ExpectFailure(uh_calloc(malloc, size_t{1} << 32, size_t{1} << 32),
                UH_BAD_SIZE);
  ExpectFailure(uh_realloc(malloc, block, SIZE_MAX / 4), UH_OUT_OF_MEMORY);
  EXPECT_STREQ(block, "intact");
  for (const size_t alignment : {size_t{0}, size_t{24}, 8 * kMiB}) {
    ExpectFailure(uh_aligned_alloc(malloc, alignment, 8), UH_BAD_ALIGNMENT);
  }
  ExpectFailure(uh_malloc(nullptr, 8), UH_BAD_ARGUMENT);
  ExpectFailure(uh_realloc(nullptr, block, 8), UH_BAD_ARGUMENT);
  EXPECT_EQ(uh_free(nullptr, block), UH_BAD_ARGUMENT);
  EXPECT_EQ(uh_malloc_heap_walk(malloc, nullptr, nullptr), UH_BAD_ARGUMENT);
}

// ---- Small blocks -----------------------------------------------------------

TEST(SizeClass, IsTheLeastThatHoldsTheSizeAndKeepsItsAlignment) {
  for (size_t bytes = 1; Bytes(bytes) <= SizeClass::kMaxSize; ++bytes) {
    const SizeClass found = SizeClass::For(Bytes(bytes));
    const size_t size = found.size().value();
    EXPECT_GE(size, bytes);
    EXPECT_LE(size, bytes + std::max<size_t>(15, bytes / 8));
    EXPECT_EQ(size % (bytes & -bytes), 0) << bytes;
    if (found.index() == 0) continue;
    EXPECT_LT(SizeClass(found.index() - 1).size(), Bytes(bytes));
  }
}

TEST(Slab, DividesEveryOffsetExactly) {
  std::vector<std::byte> memory(BytesIn(Slab::kMaxPages).value());
  Bin bin;
  for (size_t i = 0; i < SizeClass::kCount; ++i) {
    const size_t size = SizeClass(i).size().value();
    const size_t bytes = std::min(memory.size(), size * Slab::kMaxBlocks);
    Slab slab{};
    slab.Format({memory.data(), bytes}, Bytes(size), bin);
    for (size_t offset = 0; offset < bytes; ++offset) {
      ASSERT_EQ(slab.StartsBlock(&memory[offset]), offset % size == 0);
      ASSERT_EQ(&slab.StateAt(&memory[offset]), &slab.states[offset / size]);
    }
  }
}

TEST(SmallBlocks, HaveNoHeader) {
  const TestMalloc malloc;
  malloc.NewMany(15, kMiB / 16);
  EXPECT_EQ(malloc.UsedBytes(), kMiB);
}

TEST(SmallBlocks, SurviveWritesToFreedOnes) {
  const TestMalloc malloc;
  const std::vector<char*> blocks = malloc.NewMany(40, 5000);
  for (size_t i = 0; i < blocks.size(); i += 2) {
    malloc.FreeAll({blocks[i]});
    Scribble(blocks[i], "sixteen letters.", 16);
  }
  EXPECT_UH_OK(uh_heap_verify(malloc.heap()));
  malloc.FreeAll(malloc.NewMany(40, 5000));
}

TEST(SmallBlocks, KeepWorkingWhenTheirRecordsArePacked) {
  const TestMalloc malloc;
  std::vector<char*> blocks = malloc.NewMany(15, 100'000);
  std::vector<char*> kept;
  for (size_t i = 0; i < blocks.size(); i += 1999) {
    kept.push_back(std::exchange(blocks[i], nullptr));
  }
  malloc.FreeAll(blocks);
  EXPECT_UH_OK(uh_heap_purge(malloc.heap()));
  EXPECT_UH_OK(uh_heap_verify(malloc.heap()));
  const std::vector<char*> more = malloc.NewMany(15, 20'000);
  malloc.FreeAll(kept);
  EXPECT_EQ(malloc.LiveBlocks(), more.size());
}

TEST(SmallBlocks, ServeSmallerRequestsAtTheLimit) {
  const TestMalloc malloc("limit=1M");
  const std::vector<char*> blocks = malloc.NewMany(100);
  malloc.FreeAll({blocks[7]});
  EXPECT_EQ(malloc.New(20), blocks[7]);
}

TEST(SmallBlocks, OfEverySizeFitUnderATinyLimit) {
  const TestMalloc malloc("limit=40K");
  for (size_t bytes = 16; bytes <= 1024; bytes += 16) {
    EXPECT_NE(malloc.New(bytes), nullptr) << bytes;
  }
}

// ---- Realloc ----------------------------------------------------------------

TEST(Realloc, ShrinksInPlaceAndRecyclesTheTail) {
  const TestMalloc malloc;
  char* const block = malloc.NewMany(2000, 2)[0];
  EXPECT_EQ(uh_realloc(malloc, block, 24), block);
  EXPECT_EQ(uh_usable_size(malloc, block), 24);
  EXPECT_EQ(malloc.New(1900), block + 32);
}

TEST(Realloc, GrowsOverNeighboursInTheMiddleOfAQuickList) {
  constexpr size_t kStride = 1152;
  const TestMalloc malloc;
  const std::vector<char*> row = malloc.NewMany(kStride - 8, 8);
  malloc.FreeAll({row[4], row[1], row[2], row[6]});
  EXPECT_EQ(uh_realloc(malloc, row[0], 3 * kStride - 8), row[0]);
  EXPECT_EQ(malloc.NewMany(kStride - 8, 2), std::vector({row[6], row[4]}));
  EXPECT_NE(uh_realloc(malloc, row[0], 3 * kStride), row[0]);
}

TEST(Realloc, ResizesALargeBlockInPlace) {
  const TestMalloc malloc;
  char* const block = malloc.New(kMiB);
  EXPECT_EQ(uh_realloc(malloc, block, 3 * kMiB - 1), block);
  EXPECT_EQ(malloc.UsedBytes(), 3 * kMiB);
  EXPECT_EQ(uh_realloc(malloc, block, 10), block);
  EXPECT_EQ(malloc.UsedBytes(), UH_PAGE_BYTES);
  EXPECT_UH_OK(uh_free(malloc, block));
  EXPECT_EQ(malloc.UsedBytes(), 0);
}

// ---- Giving memory back -----------------------------------------------------

TEST(Malloc, ReturnsEmptySegmentsWithoutAPurge) {
  const TestMalloc malloc;
  std::vector<char*> blocks = malloc.NewMany(200, 100'000);
  std::shuffle(blocks.begin(), blocks.end(), std::mt19937(1));
  malloc.FreeAll(blocks);
  EXPECT_LE(malloc.UsedBytes(), 512 * kKiB);
}

TEST(Malloc, EmptiesBinsAndQuickListsBeforeGrowingMuch) {
  for (const size_t least : {24, 1032}) {
    const TestMalloc malloc;
    for (size_t bytes = least; bytes < least + 980; bytes += 64) {
      malloc.FreeAll(malloc.NewMany(bytes, kMiB / (bytes + 8)));
    }
    EXPECT_LE(malloc.Stats().peak_pages() * UH_PAGE_BYTES, 2 * kMiB) << least;
  }
}

TEST(Malloc, FillsASmallLimitWithEachSizeInTurn) {
  const TestMalloc malloc("limit=1M");
  for (const size_t bytes : {24, 5000, 100, 40'000, 1'000'000, 24}) {
    const std::vector<char*> blocks = malloc.NewMany(bytes);
    EXPECT_EQ(uh_last_status(), UH_OUT_OF_MEMORY);
    EXPECT_GE(blocks.size() * (bytes + 8), kMiB * 9 / 10) << bytes;
    malloc.FreeAll(blocks);
  }
}

TEST(Malloc, FindsTheOnlyFittingHoleAtTheLimit) {
  const TestMalloc malloc("limit=256K");
  char* const roomy = malloc.New(1200);
  const std::vector<char*> row = malloc.NewMany(1032);
  malloc.NewMany(1);
  malloc.FreeAll({roomy});
  EXPECT_UH_OK(uh_heap_purge(malloc.heap()));
  for (size_t i = 1; i < row.size(); i += 2) malloc.FreeAll({row[i]});
  EXPECT_EQ(malloc.New(1100), roomy);
}

TEST(Malloc, LetsTheLimitCallbackFree) {
  const TestMalloc malloc("limit=1M");
  struct Hoard {
    uh_malloc_heap* heap;
    void* block;
  } hoard{malloc, malloc.New(900 * kKiB)};
  const auto give_up = [](uh_space*, size_t, void* context) {
    const auto* const held = static_cast<Hoard*>(context);
    EXPECT_UH_OK(uh_free(held->heap, held->block));
  };
  EXPECT_UH_OK(uh_heap_set_limit_callback(malloc.heap(), give_up, &hoard));
  EXPECT_NE(uh_realloc(malloc, malloc.New(8), 500 * kKiB), nullptr);
  EXPECT_EQ(malloc.Stats().failures(), 0);
}

// ---- Misuse -----------------------------------------------------------------

class Misuse : public testing::TestWithParam<const char*> {
 protected:
  void ExpectRefused(void* block, uh_status status) {
    EXPECT_EQ(uh_free(malloc_, block), status);
    ExpectFailure(uh_realloc(malloc_, block, 8), status);
    EXPECT_EQ(uh_usable_size(malloc_, block), 0);
  }

  const TestMalloc malloc_{"released=protect", GetParam()};
};

INSTANTIATE_TEST_SUITE_P(Malloc, Misuse, testing::Values("", "debug=yes"));

TEST_P(Misuse, DoubleFreeWhereverTheBlockWent) {
  for (const size_t bytes : {size_t{8}, 20 * kKiB, kMiB}) {
    const std::vector<char*> row = malloc_.NewMany(bytes, 3);
    malloc_.FreeAll({row[0], row[1]});
    ExpectRefused(row[1], UH_DOUBLE_FREE);
    EXPECT_UH_OK(uh_heap_purge(malloc_.heap()));  // Merges it.
    ExpectRefused(row[1], UH_DOUBLE_FREE);
    malloc_.FreeAll({row[2]});
    EXPECT_UH_OK(uh_heap_purge(malloc_.heap()));  // Protects its pages.
    for (char* const block : row) ExpectRefused(block, UH_DOUBLE_FREE);
  }
}

TEST_P(Misuse, ForeignPointers) {
  malloc_.New(8);
  alignas(16) char on_stack[32] = {};
  const auto from_glibc = std::make_unique<char[]>(32);
  void* page = nullptr;
  ASSERT_UH_OK(uh_pages_acquire(malloc_.heap().NewSpace(), 1, &page));
  uh_malloc_heap* sibling = nullptr;
  ASSERT_UH_OK(uh_malloc_heap_create(malloc_.heap(), "b", nullptr, &sibling));
  const TestMalloc stranger;
  for (void* const block : std::initializer_list<void*>{
           on_stack, from_glibc.get(), page, uh_malloc(sibling, 8),
           uh_malloc(sibling, kMiB), stranger.New(8),
           reinterpret_cast<void*>(8), reinterpret_cast<void*>(-16)}) {
    ExpectRefused(block, UH_FOREIGN_ADDRESS);
  }
}

TEST_P(Misuse, InteriorPointersEvenAfterACopiedHeader) {
  for (const size_t bytes : {size_t{9000}, kMiB}) {
    char* const block = malloc_.New(bytes);
    Scribble(block + 56, malloc_.New(2000) - 8, 8);
    for (const size_t offset : {1, 8, 16, 64, 4096}) {
      ExpectRefused(block + offset, UH_INTERIOR_ADDRESS);
    }
  }
}

TEST_P(Misuse, AnOverwrittenHeader) {
  // In debug mode, small blocks have headers too.
  const bool debug = *GetParam() != '\0';
  const size_t bytes = debug ? 24 : 2008;
  const std::vector<char*> row = malloc_.NewMany(bytes, 3);
  char saved[8];
  Scribble(saved, row[0] + bytes, 8);
  Scribble(row[0] + bytes, "overflow", 8);
  ExpectRefused(row[1], UH_CORRUPT);
  EXPECT_EQ(uh_heap_verify(malloc_.heap()), UH_CORRUPT);
  // Only debug mode blames the block that overflowed.
  EXPECT_EQ(uh_free(malloc_, row[0]), debug ? UH_CORRUPT : UH_OK);
  Scribble(row[0] + bytes, saved, 8);
}

TEST_P(Misuse, EveryInteriorAddressOfASmallBlock) {
  for (size_t bytes = 16; bytes <= 1024; bytes += 48) {
    for (char* const block : malloc_.NewMany(bytes, 3)) {
      for (size_t offset = 1; offset < bytes; ++offset) {
        ASSERT_EQ(uh_free(malloc_, block + offset), UH_INTERIOR_ADDRESS);
      }
    }
  }
}

TEST_P(Misuse, VerifyFindsOverwrittenLinks) {
  char* const block = malloc_.NewMany(2000, 3)[1];
  malloc_.FreeAll({block});
  char saved[8];
  Scribble(saved, block, 8);
  Scribble(block, "too late", 8);
  EXPECT_EQ(uh_heap_verify(malloc_.heap()), UH_CORRUPT);
  Scribble(block, saved, 8);
}

TEST_P(Misuse, ACallFromAVisitor) {
  malloc_.NewMany(8, 3);
  static int visits;
  visits = 0;
  const auto visit = [](void* block, size_t /*usable*/, void* context) {
    auto* const heap = static_cast<uh_malloc_heap*>(context);
    EXPECT_EQ(uh_free(heap, block), UH_BAD_STATE);
    ExpectFailure(uh_malloc(heap, 8), UH_BAD_STATE);
    return static_cast<int>(++visits == 2);
  };
  uh_malloc_heap* const heap = malloc_;
  EXPECT_UH_OK(uh_malloc_heap_walk(heap, visit, heap));
  EXPECT_EQ(visits, 2);
}

#ifdef UNITHEAP_ASAN
TEST(Malloc, ShowsAddressSanitizerJustTheLiveBytes) {
  const TestMalloc malloc;
  const auto expect_exactly = [](char* block, size_t bytes) {
    EXPECT_EQ(__asan_region_is_poisoned(block, bytes + 1), block + bytes);
  };
  for (const size_t bytes : {size_t{21}, size_t{24}, 20 * kKiB, kMiB}) {
    for (int round = 0; round < 2; ++round) {
      char* block = malloc.New(bytes);
      expect_exactly(block, bytes);
      for (const size_t resized : {bytes / 2, bytes * 2}) {
        block = static_cast<char*>(uh_realloc(malloc, block, resized));
        expect_exactly(block, resized);
      }
      malloc.FreeAll({block});
      expect_exactly(block, 0);
      EXPECT_TRUE(__asan_address_is_poisoned(block + bytes));
    }
  }
  EXPECT_DEATH(*static_cast<volatile char*>(malloc.New(24) + 24) = 1,
               "use-after-poison");
}
#endif

TEST(MallocSegments, OneThatIsAddedIsUsedAndSoGoesBack) {
  const TestMalloc heap;
  char* const buried = heap.New(9900);
  std::vector<char*> blocks = heap.NewMany(8300, 200);
  // Fill the last segment, so that only `buried` could serve the next request.
  for (const size_t used = heap.UsedBytes(); heap.UsedBytes() == used;) {
    blocks.push_back(heap.New(8300));
  }
  ASSERT_UH_OK(uh_free(heap, std::exchange(blocks.back(), nullptr)));
  ASSERT_UH_OK(uh_heap_purge(heap.heap()));
  ASSERT_UH_OK(uh_free(heap, buried));
  // Smaller blocks of its bucket hide it from a bounded search.
  for (size_t i = blocks.size() - 30; i < blocks.size() - 10; i += 2) {
    ASSERT_UH_OK(uh_free(heap, std::exchange(blocks[i], nullptr)));
  }
  blocks.push_back(heap.New(9900));
  heap.FreeAll(blocks);
  ASSERT_UH_OK(uh_heap_purge(heap.heap()));
  EXPECT_EQ(heap.UsedBytes(), 0U);
}

TEST(MallocSegments, ResizedBlocksDoNotPileUp) {
  const TestMalloc heap;
  for (int i = 0; i < 5000; ++i) {
    ASSERT_UH_OK(uh_free(heap, uh_realloc(heap, heap.New(2000), 1050)));
  }
  EXPECT_LE(heap.UsedBytes(), size_t{32} << 10);
}

TEST(MallocLimit, AnAlignedRequestReusesAHoleThatFitsExactly) {
  const TestMalloc heap("limit=64K");
  std::vector<void*> blocks;
  while (void* block = uh_aligned_alloc(heap, 64, 56)) blocks.push_back(block);
  ASSERT_GT(blocks.size(), 900U);
  for (size_t i = 0; i < blocks.size(); i += 2) {
    ASSERT_UH_OK(uh_free(heap, blocks[i]));
  }
  for (size_t i = 0; i < blocks.size(); i += 2) {
    ASSERT_NE(uh_aligned_alloc(heap, 64, 56), nullptr) << i;
  }
}

}  // namespace
}  // namespace unitheap::malloc_heap
