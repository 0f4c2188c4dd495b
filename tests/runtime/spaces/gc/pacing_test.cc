// How often the collector runs, and how much memory it then needs.

#include <gmock/gmock.h>
#include <gtest/gtest.h>

#include <algorithm>
#include <atomic>
#include <thread>
#include <vector>

#include "tests/runtime/spaces/gc/test_vm.h"

namespace unitheap::gc {
namespace {

using ::testing::HasSubstr;

constexpr size_t kMiB = size_t{1} << 20;

size_t Drain(uh_gc_mutator* mutator) {
  size_t count = 0;
  void* object = nullptr;
  while (uh_gc_next_finalizable(mutator, &object) == UH_OK && object) ++count;
  return count;
}

bool NewFinalizable(uh_gc_mutator* mutator, size_t bytes) {
  void* const object = uh_gc_alloc(mutator, bytes, UH_GC_LEAF);
  return object != nullptr && uh_gc_finalize_later(mutator, object) == UH_OK;
}

TEST(Pacing, CountsRootsOfEverySort) {
  const std::vector<void*> nulls(16 * kMiB / sizeof(void*));
  for (const int sort : {0, 1, 2}) {
    TestVm vm("min_heap=1M");
    vm.in_roots = [&](uh_gc_tracer* tracer) {
      if (sort == 0) uh_gc_visit_array(tracer, nulls.data(), nulls.size());
      if (sort == 1) uh_gc_visit_conservative(tracer, nulls.data(), 16 * kMiB);
      if (sort != 2) return;
      for (const void* const root : nulls) uh_gc_visit(tracer, root);
    };
    for (size_t i = 0; i < 32 * kMiB / 256; ++i) vm.New(256, UH_GC_LEAF);
    EXPECT_EQ(vm.Stats().collections(), 4) << sort;
  }
}

TEST(Pacing, AStreamOfFinalizedObjectsDoesNotGrowTheHeap) {
  for (const char* const options : {"", "generational=yes"}) {
    TestVm vm(options);
    for (size_t i = 0; i < 100 * kMiB / 2048; ++i) {
      ASSERT_TRUE(NewFinalizable(vm.mutator, 2048));
      Drain(vm.mutator);
    }
    EXPECT_LT(vm.Space().peak_pages() * UH_PAGE_BYTES, 13 * kMiB) << options;
  }
}

TEST(Pacing, ExternalMemoryBringsCollectionsNearer) {
  for (const char* const options : {"", "generational=yes"}) {
    TestVm vm(options);
    size_t held = 0;
    size_t most = 0;
    for (int i = 0; i < 10'000; ++i) {
      // Each lives long enough to grow old.
      vm.roots = {NewPair(vm.mutator)};
      ASSERT_UH_OK(
          uh_gc_finalize_later(vm.mutator, const_cast<void*>(vm.roots[0])));
      ASSERT_UH_OK(uh_gc_note_external(vm.mutator, kMiB));
      held = held + 1 - Drain(vm.mutator);
      most = std::max(most, held);
    }
    EXPECT_LT(most, 16) << options;
    EXPECT_EQ(vm.Stats().external_bytes(), 10'000 * kMiB);
  }
}

TEST(Pacing, ThreadsShareACollectionThatIsDue) {
  TestVm vm("min_heap=1M");
  vm.Park([&] {
    std::vector<std::jthread> threads(8);
    for (auto& thread : threads) {
      thread = std::jthread([&] {
        uh_gc_mutator* self = nullptr;
        ASSERT_UH_OK(uh_gc_attach(vm.gc, nullptr, nullptr, &self));
        for (int i = 0; i < 400; ++i) uh_gc_alloc(self, 20'000, UH_GC_LEAF);
      });
    }
  });
  EXPECT_LE(vm.Stats().collections(), size_t{8} * 400 * 20'000 / kMiB + 2);
}

TEST(AtTheLimit, ItReportsOutOfMemoryRatherThanThrash) {
  TestVm vm("limit=2M");
  for (size_t i = 0; i < 2 * kMiB / sizeof(Pair) - 500; ++i) {
    ASSERT_TRUE(Prepend(vm.mutator, vm.list));
  }
  while (NewPair(vm.mutator) != nullptr) {
    ASSERT_LT(vm.Stats().collections(), 40);
  }
  EXPECT_EQ(uh_last_status(), UH_OUT_OF_MEMORY);
  EXPECT_THAT(uh_last_error(), HasSubstr("freed almost nothing"));

  for (int i = 0; i < 10'000; ++i) vm.list = vm.list->next;
  for (int i = 0; i < 500'000; ++i) ASSERT_NE(NewPair(vm.mutator), nullptr);
}

TEST(AtTheLimit, ALiveFinalizableObjectDoesNotHideThrashing) {
  TestVm vm("limit=16M");
  for (size_t i = 0; i < 16 * kMiB / sizeof(Pair) - 12'000; ++i) {
    ASSERT_TRUE(Prepend(vm.mutator, vm.list));
  }
  ASSERT_UH_OK(uh_gc_finalize_later(vm.mutator, vm.list));
  for (int i = 0; NewPair(vm.mutator) != nullptr; ++i) ASSERT_LT(i, 500'000);
  EXPECT_THAT(uh_last_error(), HasSubstr("freed almost nothing"));
}

TEST(AtTheLimit, TheCallbackMayDropAnObjectAndThenFinalizeIt) {
  TestVm vm("limit=2M");
  void* const big = vm.New(3 * kMiB / 2, UH_GC_LEAF);
  ASSERT_UH_OK(uh_gc_finalize_later(vm.mutator, big));
  vm.roots = {big};
  const auto drop = [](uh_space* /*space*/, size_t /*bytes*/, void* context) {
    static_cast<TestVm*>(context)->roots.clear();
    Drain(static_cast<TestVm*>(context)->mutator);
  };
  ASSERT_UH_OK(uh_heap_set_limit_callback(vm.heap, drop, &vm));
  EXPECT_NE(uh_gc_alloc(vm.mutator, kMiB, UH_GC_LEAF), nullptr);
}

TEST(AtTheLimit, AVmThatDrainsItsQueueBetweenAllocationsHasRoom) {
  for (const size_t bytes : {48, 1000, 100'000}) {
    for (const char* const options :
         {"limit=2M", "limit=2M,min_heap=1G", "limit=2M,generational=yes"}) {
      TestVm vm(options);
      for (int i = 0; i < 70'000; ++i) Prepend(vm.mutator, vm.list);
      for (size_t i = 0; i < 8 * kMiB / bytes; ++i) {
        ASSERT_TRUE(NewFinalizable(vm.mutator, bytes))
            << bytes << options << uh_last_error();
        Drain(vm.mutator);
      }
    }
  }
}

TEST(AtTheLimit, TheCallbackMayDrainTheQueueAsOftenAsThatHelps) {
  TestVm vm("limit=1M");
  // The large object is queued only once the small one has left the queue.
  Pair* const small = NewPair(vm.mutator);
  small->next = reinterpret_cast<Pair*>(vm.New(700'000, UH_GC_LEAF));
  vm.roots = {small->next};
  ASSERT_UH_OK(uh_gc_finalize_later(vm.mutator, small));
  ASSERT_UH_OK(uh_gc_finalize_later(vm.mutator, small->next));
  vm.Collect();
  vm.roots.clear();

  EXPECT_EQ(uh_gc_alloc(vm.mutator, 700'000, UH_GC_LEAF), nullptr);
  EXPECT_THAT(uh_last_error(), HasSubstr("1 objects wait on the finalization"));
  const auto drain = [](uh_space* /*space*/, size_t /*bytes*/, void* self) {
    Drain(static_cast<uh_gc_mutator*>(self));
  };
  ASSERT_UH_OK(uh_heap_set_limit_callback(vm.heap, drain, vm.mutator));
  EXPECT_NE(uh_gc_alloc(vm.mutator, 700'000, UH_GC_LEAF), nullptr);
}

TEST(AtTheLimit, ItWaitsForAnotherThreadThatDrainsTheQueue) {
  TestVm vm("limit=1M");
  std::atomic<bool> started = false;
  std::jthread finalizer([&](const std::stop_token& stop) {
    uh_gc_mutator* self = nullptr;
    ASSERT_UH_OK(uh_gc_attach(vm.gc, nullptr, nullptr, &self));
    while (!stop.stop_requested()) {
      Drain(self);
      started = true;
      uh_gc_park(
          self,
          [](void*) {
            std::this_thread::sleep_for(std::chrono::milliseconds(2));
          },
          nullptr);
    }
  });
  while (!started) std::this_thread::yield();
  for (int i = 0; i < 10; ++i) EXPECT_TRUE(NewFinalizable(vm.mutator, 700'000));
}

TEST(AtTheLimit, ScatteredSurvivorsKeepOnlyTheirOwnPages) {
  for (const size_t later_bytes : {16, 500, 3000, 100'000}) {
    TestVm vm("limit=16M,min_heap=1G");
    for (size_t i = 0; i < 15 * kMiB / 32; ++i) {
      void* const object = vm.New(32, UH_GC_TRACED);
      if (i % 1000 == 0) vm.roots.push_back(object);
    }
    vm.Collect();
    EXPECT_EQ(vm.Space().pages().used(), vm.roots.size());
    size_t usable = 0;
    while (void* const object =
               uh_gc_alloc(vm.mutator, later_bytes, UH_GC_LEAF)) {
      vm.roots.push_back(object);
      usable += later_bytes;
    }
    EXPECT_GT(usable, 12 * kMiB) << later_bytes;
  }
}

}  // namespace
}  // namespace unitheap::gc
