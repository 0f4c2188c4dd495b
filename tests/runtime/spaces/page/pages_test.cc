// Heaps, spaces and pages through the C API and its C++ face.

#include <gmock/gmock.h>
#include <gtest/gtest.h>

#include <cstdlib>
#include <vector>

#include "runtime/os/sanitizer.h"
#include "tests/vm_iface/test_heap.h"
#include "vm_iface/unitheap.hpp"

namespace unitheap {
namespace {

using ::testing::AllOf;
using ::testing::HasSubstr;

char* Acquire(uh_space* space, size_t pages) {
  void* block = nullptr;
  uh_pages_acquire(space, pages, &block);
  return static_cast<char*>(block);
}

std::string Refusal(const std::string& options) {
  uh_heap* heap = nullptr;
  EXPECT_EQ(uh_heap_create(options.c_str(), &heap), UH_BAD_OPTION) << options;
  EXPECT_EQ(heap, nullptr);
  return uh_last_error();
}

TEST(Options, SpellASizeInManyWays) {
  for (const char* options :
       {"limit=64M", "LIMIT=64mb", "limit=64MiB", "limit=67108864",
        "limit=0.0625G", "limit=1M limit=65536k", ",\tlimit=64M ,\r\n"}) {
    EXPECT_EQ(TestHeap(options).Stats().limit_pages(), 16384U) << options;
  }
  EXPECT_FALSE(TestHeap("limit=1M,limit=None").Stats().has_limit_pages());
}

TEST(Options, NameWhatIsWrongAndWhatIsAccepted) {
  EXPECT_THAT(Refusal("limt=1M"),
              AllOf(HasSubstr("\"limt\""), HasSubstr("limit, name")));
  EXPECT_THAT(Refusal("released=burn"), HasSubstr("keep, poison, protect"));
  EXPECT_THAT(Refusal("limit"), HasSubstr("limit has no value"));
  EXPECT_THAT(Refusal("limit=8M,reservation=4M"), HasSubstr("reservation"));
  EXPECT_THAT(Refusal("reservation=5T"), HasSubstr("reservation must be"));
  EXPECT_THAT(Refusal("name=\x1b[2J"), HasSubstr("\\x1b[2J"));
  EXPECT_THAT(Refusal(std::string(20000, ' ')), HasSubstr("longer than"));
  EXPECT_THAT(Refusal("stats_file=/no/such/folder/x"),
              HasSubstr("cannot write"));
  for (const char* bad : {"-1", "M", "1X", "1.5", "1.2.3M", "1e3", "0x10", ".",
                          "16777216T", "99999999999999999999"}) {
    EXPECT_THAT(Refusal(std::string("limit=") + bad), HasSubstr(bad));
  }
  for (const char* bad : {"reservation=0", "purge_delay=5", "purge_delay=-1s",
                          "purge_delay=inf", "huge_pages=2"}) {
    EXPECT_THAT(Refusal(bad), HasSubstr("but takes"));
  }
}

TEST(Options, TheEnvironmentOverridesThem) {
  setenv("UNITHEAP_OPTIONS", "limit=8M", 1);
  {
    const TestHeap heap("limit=4M,name=vm");
    EXPECT_EQ(heap.Stats().limit_pages(), 2048U);
    EXPECT_STREQ(uh_heap_option(heap, "Limit"), "8M");
    EXPECT_EQ(heap.Stats().name(), "vm");
  }
  setenv("UNITHEAP_OPTIONS", "bogus=1", 1);
  EXPECT_THAT(Refusal(""), HasSubstr("UNITHEAP_OPTIONS: unknown option"));
  unsetenv("UNITHEAP_OPTIONS");
}

TEST(Options, AProgramWithoutTheServerIsToldSo) {
  uh_heap* heap = nullptr;
  EXPECT_EQ(uh_heap_create("stats_socket=vm.sock", &heap), UH_UNSUPPORTED);
  EXPECT_THAT(uh_last_error(), HasSubstr("does not link"));
}

TEST(Spaces, RefuseNamesThatAreNotPlainText) {
  const TestHeap heap;
  uh_space* space = nullptr;
  for (const std::string& name : std::vector<std::string>{
           "", "a\nb", "\x1b[31m", "\xff", "\xc2\x9b", "\xc0\xaf", "\xe2\x82",
           "\xed\xa0\x80", "\xf4\x90\x80\x80", "\xe2\x80\xa8",
           std::string(129, 'x')}) {
    EXPECT_EQ(uh_space_create(heap, name.c_str(), "", &space), UH_BAD_ARGUMENT);
  }
  ASSERT_UH_OK(uh_space_create(heap, "<\"é堆🧱\">", "", &space));
  EXPECT_EQ(heap.Stats().spaces(0).name(), uh_space_name(space));
}

TEST(Spaces, SixtyFourFitAndADestroyedOneMakesRoom) {
  const TestHeap heap;
  std::vector<uh_space*> spaces(64);
  for (uh_space*& space : spaces) {
    space = heap.NewSpace();
    EXPECT_EQ(uh_heap_space_of(heap, Acquire(space, 3) + 5000), space);
  }
  uh_space* extra = nullptr;
  EXPECT_EQ(uh_space_create(heap, "65", "", &extra), UH_OUT_OF_MEMORY);
  EXPECT_THAT(uh_last_error(), HasSubstr("at most 64 spaces"));
  uh_space_destroy(spaces[7]);
  EXPECT_EQ(heap.Stats().pages().used(), 63U * 3);
  EXPECT_NE(Acquire(heap.NewSpace(), 1), nullptr);
  EXPECT_EQ(uh_heap_space_of(heap, &extra), nullptr);
}

TEST(Spaces, WhatOneFreesAnotherCanUse) {
  const TestHeap heap("reservation=16M");
  uh_space* const first = heap.NewSpace();
  std::vector<void*> blocks;
  while (void* block = Acquire(first, 1)) blocks.push_back(block);
  EXPECT_EQ(blocks.size(), 4096U);
  for (void* block : blocks) ASSERT_UH_OK(uh_pages_release(first, block));
  EXPECT_NE(Acquire(heap.NewSpace(), 4096), nullptr) << uh_last_error();
}

TEST(Spaces, AContiguousOneStaysInItsExtent) {
  const TestHeap heap;
  uh_space* const space = heap.NewSpace("extent=8M");
  void* first = nullptr;
  size_t bytes = 0;
  ASSERT_UH_OK(uh_space_extent(space, &first, &bytes));
  EXPECT_EQ(bytes, 2048 * UH_PAGE_BYTES);
  EXPECT_EQ(Acquire(space, 2048), first);
  EXPECT_EQ(Acquire(space, 1), nullptr);
  EXPECT_EQ(uh_space_extent(heap.NewSpace(), &first, &bytes), UH_BAD_ARGUMENT);
  uh_space* too_big = nullptr;
  EXPECT_EQ(uh_space_create(heap, "s", "extent=2G", &too_big),
            UH_OUT_OF_MEMORY);
}

TEST(Pages, MisuseIsNamedAndChangesNothing) {
  const TestHeap heap;
  uh_space* const space = heap.NewSpace();
  char* const block = Acquire(space, 2);
  void* out = block;
  EXPECT_EQ(uh_pages_acquire(space, 0, &out), UH_BAD_SIZE);
  EXPECT_EQ(uh_pages_acquire(space, SIZE_MAX, &out), UH_BAD_SIZE);
  EXPECT_EQ(uh_pages_acquire(space, (size_t{1} << 52) + 1, &out), UH_BAD_SIZE);
  EXPECT_EQ(uh_pages_acquire(space, (size_t{1} << 32) + 1, &out),
            UH_OUT_OF_MEMORY);
  EXPECT_EQ(uh_pages_acquire(nullptr, 1, &out), UH_BAD_ARGUMENT);
  EXPECT_EQ(uh_pages_acquire(space, 1, nullptr), UH_BAD_ARGUMENT);
  EXPECT_EQ(uh_pages_acquire_aligned(space, 1, 12288, 0, &out),
            UH_BAD_ALIGNMENT);
  EXPECT_EQ(uh_pages_acquire_aligned(space, 1, size_t{1} << 63, 0, &out),
            UH_OUT_OF_MEMORY);
  EXPECT_EQ(uh_pages_acquire_aligned(space, 1, 0, 8, &out), UH_BAD_ARGUMENT);
  EXPECT_EQ(out, block);
  EXPECT_EQ(uh_pages_resize(space, block, 0), UH_BAD_SIZE);
  EXPECT_EQ(uh_pages_release(space, nullptr), UH_FOREIGN_ADDRESS);
  EXPECT_EQ(uh_pages_release(space, block + 4096), UH_INTERIOR_ADDRESS);
  EXPECT_EQ(heap.Stats().pages().used(), 2U);
  EXPECT_UH_OK(uh_pages_release(space, block));
  EXPECT_EQ(uh_pages_release(space, block), UH_DOUBLE_FREE);
  EXPECT_THAT(uh_last_error(), HasSubstr("uh_pages_release: double free"));
  EXPECT_STREQ(uh_status_name(uh_last_status()), "UH_DOUBLE_FREE");
}

TEST(Pages, OfAnAllocatorAreNotTheVms) {
  const TestHeap heap;
  uh_pool* pool = nullptr;
  ASSERT_UH_OK(uh_pool_create(heap, "pool", "", &pool));
  void* block = nullptr;
  ASSERT_UH_OK(uh_pool_alloc(pool, 8, 4096, &block));
  EXPECT_EQ(uh_pages_release(uh_pool_space(pool), block), UH_BAD_ARGUMENT);
  EXPECT_EQ(uh_pages_acquire(uh_pool_space(pool), 1, &block), UH_BAD_ARGUMENT);
}

TEST(Pages, ABlockGrowsOverACachedNeighbourButNotAUsedOne) {
  const TestHeap heap;
  uh_space* const space = heap.NewSpace();
  char* const block = Acquire(space, 1);
  char* const neighbour = Acquire(space, 1);
  EXPECT_EQ(uh_pages_resize(space, block, 2), UH_NO_ROOM);
  ASSERT_UH_OK(uh_pages_release(space, neighbour));
  EXPECT_UH_OK(uh_pages_resize(space, block, 500));
}

TEST(Pages, ABlockMayRunFromAFreeTailIntoUnownedChunks) {
  const TestHeap heap("reservation=16M");
  uh_space* const space = heap.NewSpace();
  ASSERT_NE(Acquire(space, 1), nullptr);
  char* const rest = Acquire(space, 4095);
  ASSERT_NE(rest, nullptr);
  ASSERT_UH_OK(uh_pages_resize(space, rest, 1));
  EXPECT_EQ(heap.Stats().pages().owned(), 1024U);
  EXPECT_EQ(uh_pages_resize(space, rest, 4096), UH_NO_ROOM);
  EXPECT_UH_OK(uh_pages_resize(space, rest, 4095));
}

TEST(Pages, AWriteAfterReleaseIsReported) {
  if (kAsanEnabled) {
    const TestHeap heap;
    uh_space* const space = heap.NewSpace();
    for (const size_t pages : {1, 100}) {
      volatile char* const block = Acquire(space, pages);
      ASSERT_UH_OK(uh_pages_release(space, const_cast<char*>(block)));
      EXPECT_DEATH(block[9] = 1, "use-after-poison");
    }
    return;
  }
  const TestHeap heap("released=poison");
  uh_space* const space = heap.NewSpace();
  char* const block = Acquire(space, 2);
  ASSERT_UH_OK(uh_pages_release(space, block));
  EXPECT_EQ(block[0], '\xdb');
  block[5000] = 1;
  EXPECT_EQ(Acquire(space, 2), nullptr);
  EXPECT_EQ(uh_last_status(), UH_CORRUPT);
  EXPECT_EQ(Acquire(space, 2), block);

  ASSERT_UH_OK(uh_pages_release(space, block));
  ASSERT_UH_OK(uh_heap_purge(heap));
  block[1] = 1;
  EXPECT_EQ(Acquire(space, 2), nullptr);
}

TEST(Limits, TheCallbackMayCollectAndIsNotReentered) {
  struct Vm {
    TestHeap heap{"limit=1M"};
    void* garbage = nullptr;
    std::vector<size_t> asked;
  } vm;
  uh_space* const space = vm.heap.NewSpace();
  vm.garbage = Acquire(space, 256);
  const auto collect = [](uh_space* full, size_t bytes, void* context) {
    Vm& self = *static_cast<Vm*>(context);
    self.asked.push_back(bytes);
    EXPECT_EQ(Acquire(full, 256), nullptr);
    EXPECT_UH_OK(uh_heap_verify(self.heap));  // It takes every lock.
    uh_pages_release(full, std::exchange(self.garbage, nullptr));
  };
  ASSERT_UH_OK(uh_heap_set_limit_callback(vm.heap, collect, &vm));
  EXPECT_NE(Acquire(space, 200), nullptr);
  EXPECT_EQ(Acquire(space, 100), nullptr);
  EXPECT_EQ(uh_last_status(), UH_OUT_OF_MEMORY);
  EXPECT_THAT(vm.asked, testing::ElementsAre(200 * 4096, 100 * 4096));
}

TEST(Limits, CanChangeUpToTheReservation) {
  const TestHeap heap("reservation=8M,limit=4K");
  uh_space* const space = heap.NewSpace("limit=8K");
  EXPECT_EQ(uh_heap_set_limit(heap, 9 << 20), UH_BAD_SIZE);
  EXPECT_EQ(Acquire(space, 2), nullptr);
  ASSERT_UH_OK(uh_heap_set_limit(heap, UH_NO_LIMIT));
  EXPECT_NE(Acquire(space, 2), nullptr);
  EXPECT_EQ(Acquire(space, 1), nullptr);
  ASSERT_UH_OK(uh_space_set_limit(space, 8 << 20));
  EXPECT_NE(Acquire(space, 1), nullptr);
}

TEST(Stats, DescribeAKnownLayout) {
  const TestHeap heap;
  uh_space* const space = heap.NewSpace("limit=2M");
  char* const cached = Acquire(space, 4);
  char* const hole = Acquire(space, 100);
  Acquire(space, 20);
  EXPECT_EQ(Acquire(space, 1000), nullptr);
  ASSERT_UH_OK(uh_pages_release(space, hole));
  ASSERT_UH_OK(uh_pages_release(space, cached));

  const v1::SpaceStats stats = heap.Stats().spaces(0);
  EXPECT_EQ(stats.pages().ShortDebugString(),
            "owned: 1024 used: 20 cached: 4 free: 1000 resident: 100 "
            "returned: 900");
  EXPECT_EQ(stats.free_runs().ShortDebugString(),
            "buckets { min: 64 max: 127 count: 1 } "
            "buckets { min: 512 max: 1023 count: 1 }");
  EXPECT_EQ(stats.peak_pages(), 124U);
  EXPECT_EQ(stats.largest_free_run_pages(), 900U);
  EXPECT_NEAR(stats.fragmentation(), 0.1, 1e-9);
  EXPECT_EQ(stats.acquires(), 3U);
  EXPECT_EQ(stats.releases(), 2U);
  EXPECT_EQ(stats.failures(), 1U);
}

TEST(CppFace, ReleasesWhatItOwns) {
  EXPECT_EQ(uh::Heap::Create("x").status(), UH_BAD_OPTION);
  uh::Heap heap = *uh::Heap::Create("reservation=64M");
  const auto stats = [&] {
    v1::HeapStats parsed;
    EXPECT_TRUE(parsed.ParseFromString(*heap.Stats()));
    return parsed;
  };
  {
    uh::Space space = *uh::Space::Create(heap, "objects");
    uh::PageBlock kept = *space.Acquire(3, 2 << 20, UH_ZEROED);
    EXPECT_EQ(space.Acquire(50)->pages(), 50U);
    EXPECT_EQ(space.Acquire(0).status(), UH_BAD_SIZE);
    EXPECT_UH_OK(kept.Resize(5));
    EXPECT_EQ(heap.SpaceOf(kept.get()), space.space());
    EXPECT_EQ(stats().pages().used(), 5U);

    uh::Pool pool = *uh::Pool::Create(heap, "pool");
    EXPECT_UH_OK(pool.Free(*pool.Alloc(24), 24));
    uh::MallocHeap blocks = *uh::MallocHeap::Create(heap, "malloc");
    EXPECT_GE(blocks.UsableSize(blocks.Realloc(blocks.Malloc(8), 900)), 900U);
  }
  EXPECT_EQ(stats().spaces_size(), 0);
  EXPECT_UH_OK(heap.Verify());
}

}  // namespace
}  // namespace unitheap
