// The figures that a VM reads as numbers.

#include <gtest/gtest.h>

#include <array>
#include <atomic>
#include <cstdint>
#include <thread>

#include "tests/vm_iface/test_heap.h"
#include "vm_iface/unitheap_gc.h"

namespace unitheap {
namespace {

uh_figures FiguresOf(const uh_space* space) {
  uh_figures figures{};
  EXPECT_UH_OK(uh_space_figures(space, &figures, sizeof figures));
  return figures;
}

uh_figures FiguresOf(const TestHeap& heap) {
  uh_figures figures{};
  EXPECT_UH_OK(uh_heap_figures(heap, &figures, sizeof figures));
  return figures;
}

void ExpectSame(const uh_figures& figures, const v1::PageCounts& pages) {
  EXPECT_EQ(figures.held_bytes,
            (pages.used() + pages.cached()) * UH_PAGE_BYTES);
  EXPECT_EQ(figures.free_bytes, pages.resident() * UH_PAGE_BYTES);
  EXPECT_EQ(figures.returned_bytes, pages.returned() * UH_PAGE_BYTES);
  EXPECT_EQ(figures.uncommitted_bytes, pages.uncommitted() * UH_PAGE_BYTES);
}

TEST(FiguresTest, PagesAreThoseOfASnapshot) {
  const TestHeap heap("limit=64M");
  uh_space* const limited = heap.NewSpace("limit=4M");
  uh_space* const other = heap.NewSpace();
  void* block = nullptr;
  EXPECT_UH_OK(uh_pages_acquire(limited, 300, &block));
  EXPECT_UH_OK(uh_pages_acquire(limited, 500, &block));
  EXPECT_EQ(uh_pages_acquire(limited, 500, &block), UH_OUT_OF_MEMORY);
  EXPECT_UH_OK(uh_pages_release(limited, block));
  EXPECT_UH_OK(uh_pages_acquire(other, 400, &block));
  EXPECT_UH_OK(uh_pages_acquire_aligned(other, 64, 0, UH_UNCOMMITTED, &block));

  const uh_figures space = FiguresOf(limited);
  EXPECT_EQ(space.limit_bytes, 4 << 20);
  EXPECT_EQ(space.held_bytes, 300 * UH_PAGE_BYTES);
  EXPECT_EQ(space.peak_bytes, 800 * UH_PAGE_BYTES);
  EXPECT_EQ(space.failures, 1);
  EXPECT_EQ(FiguresOf(other).limit_bytes, UH_NO_LIMIT);
  const uh_figures all = FiguresOf(heap);
  EXPECT_EQ(all.limit_bytes, 64 << 20);
  EXPECT_EQ(all.held_bytes, 700 * UH_PAGE_BYTES);
  EXPECT_EQ(all.uncommitted_bytes, 64 * UH_PAGE_BYTES);
  const v1::HeapStats stats = heap.Stats();
  ExpectSame(space, stats.spaces(0).pages());
  ExpectSame(all, stats.pages());
}

TEST(FiguresTest, CollectionsAreThoseOfASnapshotWhoeverRanThem) {
  const TestHeap heap;
  uh_gc* gc = nullptr;
  uh_gc_mutator* mutator = nullptr;
  ASSERT_UH_OK(uh_gc_create(heap, "gc", "scan_stacks=no,generational=yes",
                            nullptr, nullptr, nullptr, &gc));
  ASSERT_UH_OK(uh_gc_attach(gc, nullptr, nullptr, &mutator));
  void* root = uh_gc_alloc(mutator, 1024, UH_GC_LEAF);
  EXPECT_UH_OK(uh_gc_add_range(gc, &root, sizeof root));
  for (int i = 0; i < 1 << 16; ++i) uh_gc_alloc(mutator, 1024, UH_GC_LEAF);
  EXPECT_UH_OK(uh_gc_collect(mutator));

  const uh_figures ours = FiguresOf(uh_gc_space(gc));
  const v1::GcStats stats = heap.Stats().spaces(0).gc();
  EXPECT_EQ(ours.live_bytes, 1024);
  EXPECT_EQ(ours.reclaimed_bytes, stats.reclaimed_bytes());
  EXPECT_EQ(ours.allocated_bytes, stats.allocated_bytes());
  EXPECT_GT(ours.minor_collections, 0);
  EXPECT_EQ(ours.minor_collections, stats.minor_collections());
  EXPECT_EQ(ours.full_collections,
            stats.collections() - stats.minor_collections());
  EXPECT_EQ(ours.minor_pause_nanos, stats.minor_pause_nanos());
  EXPECT_EQ(ours.full_pause_nanos,
            stats.total_pause_nanos() - stats.minor_pause_nanos());
  EXPECT_EQ(ours.last_pause_nanos, stats.last_pause_nanos());
  EXPECT_GT(stats.minor_pauses().buckets_size(), 0);
  EXPECT_GT(stats.max_full_pause_nanos(), 0);

  constexpr uint64_t kLongPause = uint64_t{1} << 50;
  uh_space* const space = heap.NewSpace();
  EXPECT_UH_OK(uh_space_set_live_bytes(space, 76));
  EXPECT_UH_OK(uh_space_add_collection(space, UH_FULL_COLLECTION, kLongPause));
  const uh_figures all = FiguresOf(heap);
  EXPECT_EQ(all.live_bytes, 1100);
  EXPECT_EQ(all.full_collections, ours.full_collections + 1);
  EXPECT_EQ(all.max_pause_nanos, kLongPause);
}

TEST(FiguresTest, ALaterReleasesFieldsAreZeroAndABadSizeChangesNothing) {
  const TestHeap heap;
  struct {
    uh_figures known;
    std::array<uint64_t, 2> later;
  } figures{.known = {}, .later = {7, 7}};
  for (const size_t size : {size_t{0}, sizeof(void*), SIZE_MAX}) {
    EXPECT_EQ(uh_heap_figures(heap, &figures.known, size), UH_BAD_SIZE);
  }
  EXPECT_EQ(figures.known.limit_bytes, 0);
  EXPECT_EQ(uh_heap_figures(heap, nullptr, sizeof figures), UH_BAD_ARGUMENT);
  EXPECT_EQ(uh_space_figures(nullptr, &figures.known, sizeof figures),
            UH_BAD_ARGUMENT);
  EXPECT_UH_OK(uh_heap_figures(heap, &figures.known, sizeof figures - 8));
  EXPECT_EQ(figures.known.limit_bytes, UH_NO_LIMIT);
  EXPECT_EQ(figures.later, (std::array<uint64_t, 2>{0, 7}));
}

TEST(FiguresTest, TheyCanBeReadWhileAnAllocatorsLocksAreHeld) {
  const TestHeap heap;
  uh_malloc_heap* blocks = nullptr;
  ASSERT_UH_OK(uh_malloc_heap_create(heap, "blocks", nullptr, &blocks));
  ASSERT_NE(uh_malloc(blocks, 100), nullptr);
  struct Walk {
    const TestHeap& heap;
    uint64_t held = 0;
  } walk{heap};
  const uh_block_visitor read = [](void*, size_t, void* context) {
    Walk& self = *static_cast<Walk*>(context);
    std::thread([&] { self.held = FiguresOf(self.heap).held_bytes; }).join();
    return 1;
  };
  EXPECT_UH_OK(uh_malloc_heap_walk(blocks, read, &walk));
  EXPECT_GT(walk.held, 0);
}

TEST(FiguresTest, TheyStayWithinTheHeapWhileAThreadAllocates) {
  const TestHeap heap;
  uh_space* const space = heap.NewSpace();
  std::atomic<bool> done{false};
  std::thread allocator([&] {
    for (size_t i = 0; i < 2000; ++i) {
      void* block = nullptr;
      EXPECT_UH_OK(uh_pages_acquire(space, 300 + i, &block));
      EXPECT_UH_OK(uh_space_add_collection(space, UH_MINOR_COLLECTION, i));
      EXPECT_UH_OK(uh_pages_release(space, block));
    }
    done = true;
  });
  while (!done) {
    const uh_figures now = FiguresOf(heap);
    EXPECT_LT(now.held_bytes | now.free_bytes | now.returned_bytes, 1 << 30);
  }
  allocator.join();
  EXPECT_EQ(FiguresOf(heap).held_bytes, 0);
}

}  // namespace
}  // namespace unitheap
