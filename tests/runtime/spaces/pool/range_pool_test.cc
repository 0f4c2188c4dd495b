// The range pool against a model, then through the C API and std::pmr.

#include <sys/mman.h>

#include <algorithm>
#include <array>
#include <atomic>
#include <cstring>
#include <map>
#include <new>
#include <random>
#include <string>
#include <thread>
#include <vector>

#include "gtest/gtest.h"
#include "runtime/os/sanitizer.h"
#include "tests/fuzz/choices.h"
#include "tests/runtime/spaces/pool/pool_check.h"
#include "tests/vm_iface/test_heap.h"
#include "vm_iface/unitheap.h"
#include "vm_iface/unitheap_pmr.hpp"

namespace unitheap {
namespace {

constexpr size_t kSegmentBytes = 64 << 10;

struct TestPool {
  explicit TestPool(const char* options = "", const char* heap_options = "")
      : heap(heap_options) {
    EXPECT_UH_OK(uh_pool_create(heap, "pool", options, &pool));
  }

  // Null on failure.
  char* Alloc(size_t bytes, size_t alignment = 0) const {
    void* block = nullptr;
    uh_pool_alloc(pool, bytes, alignment, &block);
    return static_cast<char*>(block);
  }
  uh_status Free(void* block, size_t bytes) const {
    return uh_pool_free(pool, block, bytes);
  }
  std::vector<char*> Exhaust(size_t bytes) const {
    std::vector<char*> blocks;
    while (char* block = Alloc(bytes)) blocks.push_back(block);
    return blocks;
  }
  v1::SpaceStats Stats() const { return heap.Stats().spaces(0); }

  TestHeap heap;
  uh_pool* pool = nullptr;
};

TEST(RangePoolTest, AgreesWithAModel) {
  for (unsigned seed = 1; seed <= 20; ++seed) {
    EXPECT_EQ(CheckPoolAgainstModel(SeededBytes(seed, 10'000)),
              absl::OkStatus())
        << "seed " << seed;
  }
}

TEST(RangePoolTest, PacksBlocksWithNoHeadersLowestFirst) {
  TestPool pool;
  char* const first = pool.Alloc(20);
  EXPECT_EQ(pool.Alloc(8), first + 24);
  EXPECT_EQ(pool.Alloc(8, 64), first + 64);
  EXPECT_UH_OK(pool.Free(first, 20));
  EXPECT_EQ(pool.Alloc(32), first + 32);
  EXPECT_EQ(pool.Alloc(1), first);

  const v1::SpaceStats stats = pool.Stats();
  EXPECT_EQ(stats.kind(), v1::SPACE_KIND_POOL);
  EXPECT_EQ(stats.pool().live_bytes(), 56);
  EXPECT_EQ(stats.pool().free_bytes(), kSegmentBytes - 56);
  EXPECT_EQ(stats.pool().free_ranges(), 2);
  EXPECT_GT(stats.pool().overhead_bytes(), 0);
  EXPECT_EQ(stats.pool().allocations(), 5);
  EXPECT_EQ(stats.pool().frees(), 1);

  char* const aligned = pool.Alloc(8, 4 << 20);
  ASSERT_NE(aligned, nullptr);
  EXPECT_EQ(reinterpret_cast<uintptr_t>(aligned) % (4 << 20), 0);
}

TEST(RangePoolTest, RefusesMisuse) {
  TestPool pool;
  void* out = nullptr;
  EXPECT_EQ(uh_pool_alloc(nullptr, 8, 0, &out), UH_BAD_ARGUMENT);
  EXPECT_EQ(uh_pool_alloc(pool.pool, 8, 0, nullptr), UH_BAD_ARGUMENT);
  EXPECT_EQ(uh_pool_alloc(pool.pool, 0, 0, &out), UH_BAD_SIZE);
  EXPECT_EQ(uh_pool_alloc(pool.pool, SIZE_MAX, 0, &out), UH_BAD_SIZE);
  EXPECT_EQ(uh_pool_alloc(pool.pool, 1ULL << 60, 64, &out), UH_OUT_OF_MEMORY);
  EXPECT_EQ(uh_pool_alloc(pool.pool, 8, 24, &out), UH_BAD_ALIGNMENT);
  EXPECT_EQ(uh_pool_alloc(pool.pool, 8, 8 << 20, &out), UH_BAD_ALIGNMENT);
  EXPECT_EQ(out, nullptr);

  char* const block = pool.Alloc(64);
  void* page = nullptr;
  ASSERT_UH_OK(uh_pages_acquire(pool.heap.NewSpace(), 1, &page));
  EXPECT_EQ(pool.Free(block, 0), UH_BAD_SIZE);
  EXPECT_EQ(pool.Free(block, SIZE_MAX), UH_BAD_SIZE);
  EXPECT_EQ(pool.Free(nullptr, 8), UH_FOREIGN_ADDRESS);
  EXPECT_EQ(pool.Free(&out, 8), UH_FOREIGN_ADDRESS);
  EXPECT_EQ(pool.Free(page, 8), UH_FOREIGN_ADDRESS);
  EXPECT_EQ(pool.Free(block, kSegmentBytes + 8), UH_FOREIGN_ADDRESS);
  EXPECT_EQ(pool.Free(block + 3, 8), UH_INTERIOR_ADDRESS);
  EXPECT_EQ(pool.Free(block, 72), UH_DOUBLE_FREE);
  EXPECT_EQ(uh_pages_release(uh_pool_space(pool.pool), block), UH_BAD_ARGUMENT);
  EXPECT_EQ(pool.Stats().pool().live_bytes(), 64);
  EXPECT_UH_OK(pool.Free(block, 64));
  EXPECT_EQ(pool.Free(block, 64), UH_DOUBLE_FREE);
}

TEST(RangePoolTest, NamesABadOption) {
  TestHeap heap;
  for (const std::string option :
       {"grain=4", "grain=24", "grain=8K", "grow_by=0", "grow_by=1G"}) {
    uh_pool* pool = nullptr;
    EXPECT_EQ(uh_pool_create(heap, "pool", option.c_str(), &pool),
              UH_BAD_OPTION);
    EXPECT_NE(std::strstr(uh_last_error(), option.substr(0, 5).c_str()),
              nullptr);
  }
  EXPECT_EQ(heap.Stats().spaces_size(), 0);
}

TEST(RangePoolTest, FreesAtTheLimitWithNoNodesAndGivesEveryPageBack) {
  TestPool pool("node_limit=0", "limit=136K");
  const std::vector<char*> blocks = pool.Exhaust(128);
  EXPECT_EQ(uh_last_status(), UH_OUT_OF_MEMORY);
  ASSERT_EQ(blocks.size(), (136 << 10) / 128);
  for (const size_t start : {0, 1}) {
    for (size_t i = start; i < blocks.size(); i += 2) {
      ASSERT_UH_OK(pool.Free(blocks[i], 128));
    }
    EXPECT_UH_OK(uh_heap_verify(pool.heap));
  }
  EXPECT_LE(pool.Stats().pages().used(), kSegmentBytes / UH_PAGE_BYTES);

  // Another space can have the spare segment too.
  void* pages = nullptr;
  EXPECT_UH_OK(uh_pages_acquire(pool.heap.NewSpace(), 34, &pages));
}

TEST(RangePoolTest, FreesABlockThatRunsIntoTheSpareSegment) {
  TestPool pool("grow_by=4K");
  char* const first = pool.Alloc(8);
  char* const rest = pool.Alloc(4088);
  ASSERT_UH_OK(pool.Free(pool.Alloc(4096), 4096));
  ASSERT_UH_OK(pool.Free(rest, 4088));
  char* const spanning = pool.Alloc(4096);
  ASSERT_EQ(spanning, first + 8);
  ASSERT_EQ(pool.Stats().pages().used(), 2);
  ASSERT_UH_OK(pool.Free(first, 8));
  ASSERT_UH_OK(pool.Free(spanning, 4096));
  EXPECT_EQ(pool.Stats().pages().used(), 1);
  EXPECT_EQ(pool.Free(spanning, 4096), UH_DOUBLE_FREE);
}

TEST(RangePoolTest, TriesEveryRangeBeforeAnAlignedRequestFails) {
  TestPool pool("limit=64K");
  const std::vector<char*> blocks = pool.Exhaust(8);
  for (size_t i = 1; i < 1000; i += 2) ASSERT_UH_OK(pool.Free(blocks[i], 8));
  ASSERT_UH_OK(pool.Free(blocks[2000], 8));
  EXPECT_EQ(pool.Alloc(8, 16), blocks[2000]);
  EXPECT_EQ(pool.Alloc(8, 16), nullptr);
}

TEST(RangePoolTest, TheLimitCallbackMayFree) {
  struct State {
    TestPool pool{"", "limit=64K"};
    char* block = pool.Alloc(kSegmentBytes);
  } state;
  const auto collect = [](uh_space*, size_t, void* context) {
    auto& state = *static_cast<State*>(context);
    EXPECT_UH_OK(state.pool.Free(state.block, kSegmentBytes));
  };
  ASSERT_UH_OK(uh_heap_set_limit_callback(state.pool.heap, collect, &state));
  EXPECT_NE(state.pool.Alloc(100), nullptr);
}

TEST(RangePoolTest, ThreadsShareAPoolWhileItIsPurged) {
  TestPool pool("grow_by=4K");
  std::atomic<int> running = 3;
  const auto churn = [&](char stamp) {
    std::mt19937 random(stamp);
    std::vector<std::pair<char*, size_t>> blocks(64);
    for (int step = 0; step < 10'000; ++step) {
      auto& [block, size] = blocks[random() % blocks.size()];
      if (block != nullptr) {
        EXPECT_EQ(std::string(block, size), std::string(size, stamp));
        EXPECT_UH_OK(pool.Free(block, size));
      }
      size = 1 + random() % 2000;
      block = pool.Alloc(size);
      std::memset(block, stamp, size);
    }
    --running;
  };
  std::vector<std::jthread> threads;
  for (const char stamp : {'a', 'b', 'c'}) threads.emplace_back(churn, stamp);
  while (running > 0) EXPECT_UH_OK(uh_heap_purge(pool.heap));
}

#ifdef UNITHEAP_ASAN
TEST(RangePoolTest, PoisonsAllButLiveBytes) {
  for (const char* options : {"", "node_limit=0"}) {
    TestPool pool(options);
    char* const block = pool.Alloc(20);
    EXPECT_EQ(__asan_region_is_poisoned(block, 100), block + 20);
    EXPECT_UH_OK(pool.Free(block, 20));
    EXPECT_TRUE(__asan_address_is_poisoned(block));
  }
}
#endif

TEST(PoolResourceTest, ServesStandardContainersAndThrowsAtTheLimit) {
  TestPool pool("limit=1M");
  uh::PoolResource resource(pool.pool);
  {
    std::pmr::map<int, std::pmr::string> names(&resource);
    for (int i = 0; i < 1000; ++i) names[i].assign(100, 'x');
    EXPECT_GT(pool.Stats().pool().live_bytes(), 100'000);
    EXPECT_THROW(names[0].resize(1 << 20), std::bad_alloc);
  }
  resource.deallocate(resource.allocate(0, 256), 0, 256);
  EXPECT_EQ(pool.Stats().pool().live_bytes(), 0);
}

TEST(RangePool, PurgesTheWholePagesInFreeRanges) {
  for (const char* const options : {"", "node_limit=0"}) {
    const TestPool pool(options, "purge_delay=0s");
    char* const block = pool.Alloc(kSegmentBytes);
    std::memset(block, 1, kSegmentBytes);
    char* const hole = block + UH_PAGE_BYTES;
    const size_t hole_bytes = 10 * UH_PAGE_BYTES + 8;
    ASSERT_UH_OK(pool.Free(hole, hole_bytes));
    const auto resident = [&] {
      std::array<unsigned char, kSegmentBytes / UH_PAGE_BYTES> pages{};
      EXPECT_EQ(mincore(block, kSegmentBytes, pages.data()), 0);
      return std::count(pages.begin(), pages.end(), 1);
    };
    EXPECT_UH_OK(uh_heap_tick(pool.heap));
    EXPECT_EQ(resident(), 16);
    EXPECT_UH_OK(uh_heap_tick(pool.heap));
    // A range with no node keeps the page that has its links.
    EXPECT_EQ(resident(), *options == '\0' ? 6 : 7);
    EXPECT_EQ(hole[-1] + hole[hole_bytes], 2);

    ASSERT_EQ(pool.Alloc(hole_bytes), hole);
    std::memset(hole, 1, hole_bytes);
    ASSERT_UH_OK(pool.Free(hole, hole_bytes));
    EXPECT_UH_OK(uh_heap_purge(pool.heap));
    EXPECT_LE(resident(), 7);
  }
}

}  // namespace
}  // namespace unitheap
