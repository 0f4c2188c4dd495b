// What a VM reports about its own objects, and the bytes that carry it.

#include <gmock/gmock.h>
#include <gtest/gtest.h>

#include <cstdint>
#include <string>
#include <thread>

#include "proto/whole.h"
#include "tests/vm_iface/test_heap.h"
#include "vm_iface/unitheap_gc.h"

// C can pass any number for an enum.
extern "C" uh_status AddCollectionFromC(
    uh_space* space, int kind, uint64_t pause) asm("uh_space_add_collection");

namespace unitheap {
namespace {

using ::testing::HasSubstr;

TEST(ReportTest, ASpaceThatReportsNothingHasNoCollector) {
  const TestHeap heap;
  EXPECT_UH_OK(uh_space_set_counter(heap.NewSpace(), "classes", 1));
  EXPECT_FALSE(heap.Stats().spaces(0).has_gc());
}

TEST(ReportTest, CollectionsAppearAsOurCollectorsDo) {
  const TestHeap heap;
  uh_space* const space = heap.NewSpace();
  const auto collect = [&](uh_collection_kind kind, uint64_t pause,
                           size_t before, size_t after) {
    EXPECT_UH_OK(uh_space_set_live_bytes(space, before));
    EXPECT_UH_OK(uh_space_set_live_bytes(space, after));
    EXPECT_UH_OK(uh_space_add_collection(space, kind, pause));
  };
  collect(UH_MINOR_COLLECTION, 300, 1000, 400);
  collect(UH_FULL_COLLECTION, 5000, 900, 100);
  collect(UH_MINOR_COLLECTION, 260, 150, 120);

  const v1::SpaceStats stats = heap.Stats().spaces(0);
  EXPECT_EQ(stats.kind(), v1::SPACE_KIND_PAGES);
  EXPECT_EQ(stats.gc().ShortDebugString(),
            "collections: 3 live_bytes: 120 reclaimed_bytes: 1430 "
            "allocated_bytes: 1550 pauses { buckets { min: 256 max: 511 count: "
            "2 } buckets { min: 4096 max: 8191 count: 1 } } total_pause_nanos: "
            "5560 max_pause_nanos: 5000 last_pause_nanos: 260 "
            "minor_collections: 2 minor_pause_nanos: 560 minor_pauses { "
            "buckets { min: 256 max: 511 count: 2 } } max_minor_pause_nanos: "
            "300 max_full_pause_nanos: 5000");
}

TEST(ReportTest, ABadReportChangesNothing) {
  const TestHeap heap;
  uh_space* const space = heap.NewSpace();
  EXPECT_EQ(uh_space_set_live_bytes(space, SIZE_MAX), UH_BAD_SIZE);
  EXPECT_EQ(uh_space_add_collection(space, UH_FULL_COLLECTION, UINT64_MAX),
            UH_BAD_SIZE);
  EXPECT_EQ(AddCollectionFromC(space, 2, 1), UH_BAD_ARGUMENT);
  EXPECT_FALSE(heap.Stats().spaces(0).has_gc());

  EXPECT_UH_OK(uh_space_add_collection(space, UH_FULL_COLLECTION, INT64_MAX));
  EXPECT_EQ(uh_space_add_collection(space, UH_FULL_COLLECTION, 1), UH_BAD_SIZE);
  EXPECT_EQ(heap.Stats().spaces(0).gc().collections(), 1);

  uh_pool* pool = nullptr;
  ASSERT_UH_OK(uh_pool_create(heap, "pool", nullptr, &pool));
  for (uh_space* const other :
       {uh_pool_space(pool), static_cast<uh_space*>(nullptr)}) {
    uh_sampler sampler{};
    EXPECT_EQ(uh_space_set_live_bytes(other, 1), UH_BAD_ARGUMENT);
    EXPECT_EQ(uh_space_add_collection(other, UH_FULL_COLLECTION, 1),
              UH_BAD_ARGUMENT);
    EXPECT_EQ(uh_space_sample_object(other, &sampler, pool, 8, nullptr),
              UH_BAD_ARGUMENT);
    EXPECT_EQ(uh_space_move_object(other, pool, nullptr), UH_BAD_ARGUMENT);
  }
  EXPECT_TRUE(heap.Stats().spaces(1).has_pool());
}

TEST(CounterTest, KeepsItsTextItsPlaceAndItsLatestValue) {
  const TestHeap heap;
  uh_pool* pool = nullptr;
  ASSERT_UH_OK(uh_pool_create(heap, "pool", nullptr, &pool));
  uh_space* const space = uh_pool_space(pool);
  const std::string longest(128, 'n');
  EXPECT_UH_OK(uh_space_set_counter(space, "größe \"a\\b\"", 5));
  EXPECT_UH_OK(uh_space_set_counter(space, longest.c_str(), UINT64_MAX));
  EXPECT_UH_OK(uh_space_set_counter(space, "größe \"a\\b\"", 0));
  for (const std::string& bad : {std::string(), longest + "n",
                                 std::string("a\nb"), std::string("\xff")}) {
    EXPECT_EQ(uh_space_set_counter(space, bad.c_str(), 1), UH_BAD_ARGUMENT);
    EXPECT_THAT(uh_last_error(), HasSubstr("1 to 128 bytes"));
  }
  EXPECT_EQ(uh_space_set_counter(space, nullptr, 1), UH_BAD_ARGUMENT);

  const v1::SpaceStats stats = heap.Stats().spaces(0);
  ASSERT_EQ(stats.counters_size(), 2);
  EXPECT_EQ(stats.counters(0).name(), "größe \"a\\b\"");
  EXPECT_EQ(stats.counters(0).value(), 0);
  EXPECT_EQ(stats.counters(1).name(), longest);
  EXPECT_EQ(stats.counters(1).value(), UINT64_MAX);
}

TEST(CounterTest, ThreadsFillASpaceToItsLimitAndNoFurther) {
  const TestHeap heap;
  uh_space* const space = heap.NewSpace();
  const auto report = [&] {
    for (size_t i = 0; i < UH_MAX_COUNTERS; ++i) {
      EXPECT_UH_OK(uh_space_set_counter(space, std::to_string(i).c_str(), i));
      EXPECT_UH_OK(uh_space_add_collection(space, UH_MINOR_COLLECTION, 1));
      EXPECT_GT(heap.Stats().spaces(0).counters_size(), i);
    }
  };
  std::thread other(report);
  report();
  other.join();
  EXPECT_EQ(uh_space_set_counter(space, "one more", 1), UH_BAD_ARGUMENT);
  EXPECT_THAT(uh_last_error(), HasSubstr("UH_MAX_COUNTERS"));
  EXPECT_UH_OK(uh_space_set_counter(space, "63", 7));
  const v1::SpaceStats stats = heap.Stats().spaces(0);
  ASSERT_EQ(stats.counters_size(), UH_MAX_COUNTERS);
  EXPECT_EQ(stats.counters(63).value(), 7);
  EXPECT_EQ(stats.gc().collections(), 2 * UH_MAX_COUNTERS);
}

// We write the wire format ourselves, so protobuf is the judge of it.
template <typename Message>
Message ExpectWhatProtobufWrites(uh_buffer buffer) {
  const std::string bytes(static_cast<char*>(buffer.data), buffer.size);
  uh_buffer_free(&buffer);
  Message message;
  EXPECT_TRUE(message.ParseFromString(bytes));
  message.DiscardUnknownFields();
  message.clear_whole();
  EXPECT_EQ(SerializeWhole(message), bytes);
  return message;
}

TEST(WireTest, TheBytesAreThoseThatProtobufWouldWrite) {
  const TestHeap heap("name=all,limit=1G,profile=4");
  uh_space* const space = heap.NewSpace("limit=64M,extent=64M");
  uh_pool* pool = nullptr;
  uh_malloc_heap* blocks = nullptr;
  uh_gc* gc = nullptr;
  uh_gc_mutator* mutator = nullptr;
  void* block = nullptr;
  ASSERT_UH_OK(uh_pool_create(heap, "pool", nullptr, &pool));
  ASSERT_UH_OK(uh_malloc_heap_create(heap, "malloc", nullptr, &blocks));
  ASSERT_UH_OK(
      uh_gc_create(heap, "gc", nullptr, nullptr, nullptr, nullptr, &gc));
  ASSERT_UH_OK(uh_gc_attach(gc, nullptr, nullptr, &mutator));
  for (int i = 0; i < 3; ++i) EXPECT_UH_OK(uh_pages_acquire(space, 99, &block));
  EXPECT_UH_OK(uh_pages_release(space, static_cast<char*>(block) - 99 * 4096));
  EXPECT_UH_OK(uh_space_set_counter(space, "most", UINT64_MAX));
  EXPECT_UH_OK(uh_space_set_limit(heap.NewSpace(), 0));
  EXPECT_UH_OK(uh_pool_alloc(pool, 100, 0, &block));
  EXPECT_NE(uh_malloc(blocks, 100), nullptr);
  block = uh_gc_alloc(mutator, 100, UH_GC_LEAF);
  EXPECT_UH_OK(uh_gc_add_range(gc, &block, sizeof block));
  EXPECT_UH_OK(uh_gc_take_census(mutator));

  uh_buffer buffer{};
  ASSERT_UH_OK(uh_heap_stats(heap, &buffer));
  const auto stats = ExpectWhatProtobufWrites<v1::HeapStats>(buffer);
  EXPECT_GT(stats.spaces(0).fragmentation(), 0);
  EXPECT_GT(stats.spaces(3).gc().census().types(0).path_size(), 0);
  EXPECT_TRUE(stats.spaces(4).has_limit_pages());
  EXPECT_GT(stats.profile().sites(0).frames_size(), 1);
  ASSERT_UH_OK(uh_snapshot(UH_MAX_MAP_RUNS, &buffer));
  EXPECT_GT(ExpectWhatProtobufWrites<v1::Snapshot>(buffer).maps(0).runs_size(),
            4);
}

// The addresses are only names, so the objects need no memory.
void* Object(uintptr_t number) { return reinterpret_cast<void*>(16 * number); }

class SampledObjectsTest : public testing::Test {
 protected:
  // With so small a mean, each object here is sampled and counts once.
  explicit SampledObjectsTest(const char* options = "profile=4")
      : heap_(options), space_(heap_.NewSpace()) {}

  bool Sample(uintptr_t number, size_t bytes) {
    int sampled = -1;
    EXPECT_UH_OK(uh_space_sample_object(space_, &sampler_, Object(number),
                                        bytes, &sampled));
    return sampled == 1;
  }

  uint64_t Sum(uint64_t (v1::Profile::Site::*figure)() const) const {
    const v1::HeapStats stats = heap_.Stats();
    uint64_t sum = 0;
    for (const auto& site : stats.profile().sites()) sum += (site.*figure)();
    return sum;
  }
  uint64_t InUse() const { return Sum(&v1::Profile::Site::inuse_bytes); }

  const TestHeap heap_;
  uh_space* const space_;
  uh_sampler sampler_{};
};

TEST_F(SampledObjectsTest, FollowsEachMoveAndDeath) {
  EXPECT_TRUE(Sample(1, 1000));
  EXPECT_TRUE(Sample(2, 200));
  EXPECT_UH_OK(uh_space_move_object(space_, Object(1), Object(3)));
  EXPECT_UH_OK(uh_space_move_object(space_, Object(1), nullptr));
  EXPECT_EQ(InUse(), 1200);
  EXPECT_UH_OK(uh_space_move_object(space_, Object(3), Object(2)));
  EXPECT_EQ(InUse(), 1000) << "what was overwritten has died";
  EXPECT_UH_OK(uh_space_move_object(space_, Object(2), nullptr));
  EXPECT_EQ(InUse(), 0);
  EXPECT_EQ(Sum(&v1::Profile::Site::alloc_bytes), 1200);
}

TEST_F(SampledObjectsTest, ACollectionMayMoveAnObjectToAnothersPlace) {
  for (uintptr_t i = 1; i <= 100; ++i) Sample(i, 100 * i);
  const uh_object_locator slide = [](void* object, void* calls) -> void* {
    ++*static_cast<int*>(calls);
    const uintptr_t number = reinterpret_cast<uintptr_t>(object) / 16;
    return number % 2 == 0 ? Object(number / 2) : nullptr;
  };
  int calls = 0;
  EXPECT_UH_OK(uh_space_locate_objects(space_, slide, &calls));
  EXPECT_EQ(calls, 100);
  EXPECT_EQ(InUse(), 200 * (50 * 51 / 2));
  EXPECT_UH_OK(uh_space_locate_objects(space_, slide, &calls));
  EXPECT_EQ(calls, 150);
  EXPECT_EQ(InUse(), 400 * (25 * 26 / 2));
  uh_space_destroy(space_);
  EXPECT_EQ(InUse(), 0);
}

TEST_F(SampledObjectsTest, ObjectsTakeThePlaceOfBlocks) {
  void* earlier = nullptr;
  void* block = nullptr;
  EXPECT_UH_OK(uh_pages_acquire(space_, 1, &earlier));
  EXPECT_FALSE(Sample(0, 0));
  EXPECT_UH_OK(uh_pages_acquire(space_, 1, &block));
  EXPECT_UH_OK(uh_space_sample_object(space_, &sampler_, block, 100, nullptr));
  EXPECT_EQ(InUse(), UH_PAGE_BYTES + 100);
  EXPECT_UH_OK(uh_pages_release(space_, earlier));
  EXPECT_EQ(InUse(), 100);
}

TEST_F(SampledObjectsTest, RefusesBadArguments) {
  for (const size_t bytes : {size_t{0}, SIZE_MAX}) {
    EXPECT_EQ(
        uh_space_sample_object(space_, &sampler_, Object(1), bytes, nullptr),
        UH_BAD_SIZE);
  }
  EXPECT_EQ(uh_space_sample_object(space_, nullptr, Object(1), 8, nullptr),
            UH_BAD_ARGUMENT);
  EXPECT_EQ(uh_space_move_object(space_, nullptr, Object(1)), UH_BAD_ARGUMENT);
  EXPECT_EQ(uh_space_locate_objects(space_, nullptr, nullptr), UH_BAD_ARGUMENT);
  EXPECT_EQ(heap_.Stats().profile().samples(), 0);
}

class LateProfileTest : public SampledObjectsTest {
 protected:
  LateProfileTest() : SampledObjectsTest("") {}
};

TEST_F(LateProfileTest, AnInlineCountdownNoticesItAndIsUnbiased) {
  int calls = 0;
  const auto allocate = [&](uintptr_t count) {
    for (uintptr_t i = 1; i <= count; ++i) {
      if (sampler_.bytes_left >= 64) {
        sampler_.bytes_left -= 64;
      } else {
        ++calls;
        Sample(i, 64);
      }
    }
  };
  allocate(1 << 16);
  EXPECT_LE(calls, 5) << "one for each MiB";
  EXPECT_FALSE(heap_.Stats().has_profile());
  ASSERT_UH_OK(uh_set_profiling(32 << 10));
  allocate(1 << 22);
  // Of 8,192 samples, 8% is seven standard deviations.
  EXPECT_NEAR(InUse(), 256 << 20, 0.08 * (256 << 20));
}

}  // namespace
}  // namespace unitheap
