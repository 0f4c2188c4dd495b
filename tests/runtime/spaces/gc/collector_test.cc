// What the collector keeps and frees, with one mutator.

#include <gtest/gtest.h>
#include <unistd.h>

#include <algorithm>
#include <fstream>
#include <map>
#include <utility>
#include <vector>

#include "runtime/os/sanitizer.h"
#include "runtime/spaces/gc/size_class.h"
#include "tests/runtime/spaces/gc/test_vm.h"
#include "vm_iface/unitheap_gc.hpp"

namespace unitheap::gc {
namespace {

constexpr size_t kMiB = size_t{1} << 20;

TEST(SizeClasses, FitTightlyAndDivideExactly) {
  for (size_t bytes = 1; bytes <= kMaxSmallBytes; ++bytes) {
    const size_t cell = kClasses.at(ClassOf(bytes)).cell_bytes;
    ASSERT_GE(cell, bytes);
    ASSERT_LT(cell - bytes, std::max(kGranuleBytes, bytes / 4));
  }
  for (const SizeClass& one : kClasses) {
    ASSERT_LE(one.tile, kMaxBlockPages);
    for (size_t at = 0; at < BytesIn(one.tile).value(); ++at) {
      ASSERT_EQ(one.CellStart(at), at - at % one.cell_bytes);
    }
  }
}

TEST(Collector, CollectsAListOfTenMillionNodes) {
  constexpr size_t kNodes = 10'000'000;
  for (const Tracing tracing : {Tracing::kPrecise, Tracing::kConservative}) {
    TestVm vm("scan_stacks=no,min_heap=1G", tracing);
    for (size_t i = 0; i < kNodes; ++i) Prepend(vm.mutator, vm.list);
    vm.Collect();
    EXPECT_EQ(vm.Stats().live_bytes(), kNodes * sizeof(Pair));
    EXPECT_EQ(IntactLength(vm.list), kNodes);
    vm.list = nullptr;
    vm.Collect();
    EXPECT_EQ(vm.Stats().reclaimed_bytes(), kNodes * sizeof(Pair));
    EXPECT_EQ(vm.Space().pages().used(), 0);
  }
}

TEST(Collector, FillsItsLimitAndStaysUsable) {
  for (const auto& [options, limit] :
       {std::pair{"limit=4K", size_t{4096}}, {"limit=16M", 16 * kMiB}}) {
    TestVm vm(options);
    while (Prepend(vm.mutator, vm.list)) {
    }
    EXPECT_EQ(uh_last_status(), UH_OUT_OF_MEMORY);
    EXPECT_EQ(uh_gc_alloc(vm.mutator, 100'000, UH_GC_LEAF), nullptr);
    EXPECT_EQ(vm.Space().failures(), 2);
    EXPECT_EQ(IntactLength(vm.list), limit / sizeof(Pair));

    // Every other cell becomes a hole, and each is found.
    for (Pair* pair = vm.list; pair != nullptr; pair = pair->next) {
      pair->next = pair->next->next;
    }
    vm.roots.push_back(std::exchange(vm.list, nullptr));
    while (Prepend(vm.mutator, vm.list)) {
    }
    EXPECT_EQ(IntactLength(vm.list), limit / sizeof(Pair) / 2);

    vm.roots.clear();
    vm.list = nullptr;
    EXPECT_NE(uh_gc_alloc(vm.mutator, limit, UH_GC_LEAF), nullptr);
  }
}

TEST(Collector, CallsTheLimitCallbackOnlyIfCollectingFails) {
  TestVm vm("limit=1M");
  static int calls;
  calls = 0;
  const auto raise = [](uh_space* space, size_t /*bytes*/, void* /*context*/) {
    ++calls;
    EXPECT_UH_OK(uh_space_set_limit(space, 4 * kMiB));
  };
  ASSERT_UH_OK(uh_heap_set_limit_callback(vm.heap, raise, nullptr));
  for (int i = 0; i < 200'000; ++i) ASSERT_NE(NewPair(vm.mutator), nullptr);
  EXPECT_EQ(calls, 0);
  EXPECT_NE(uh_gc_alloc(vm.mutator, 2 * kMiB, UH_GC_LEAF), nullptr);
  EXPECT_EQ(calls, 1);
  EXPECT_EQ(vm.Space().failures(), 0);
}

TEST(Collector, ReclaimsWhatTheLimitCallbackLetsGoOf) {
  TestVm vm("limit=1M");
  const auto drop = [](uh_space* /*space*/, size_t /*bytes*/, void* list) {
    *static_cast<Pair**>(list) = nullptr;
  };
  ASSERT_UH_OK(uh_heap_set_limit_callback(vm.heap, drop, &vm.list));
  for (int i = 0; i < 50'000; ++i) ASSERT_TRUE(Prepend(vm.mutator, vm.list));
  EXPECT_NE(uh_gc_alloc(vm.mutator, kMiB / 2, UH_GC_LEAF), nullptr);
  EXPECT_EQ(vm.Space().failures(), 0);
}

TEST(Collector, GrowsWithTheLiveData) {
  TestVm vm("min_heap=1M");
  const auto churn = [&] {
    for (size_t i = 0; i < 16 * kMiB / 64; ++i) {
      uh_gc_alloc(vm.mutator, 64, UH_GC_LEAF);
    }
    return static_cast<double>(vm.Space().peak_pages() * UH_PAGE_BYTES) / kMiB;
  };
  EXPECT_NEAR(churn(), 1, 0.1);
  for (size_t i = 0; i < 4 * kMiB / sizeof(Pair); ++i) {
    Prepend(vm.mutator, vm.list);
  }
  EXPECT_NEAR(churn(), 8, 0.2);
}

TEST(Collector, CountsCollectionsPausesAndBytes) {
  TestVm vm;
  Prepend(vm.mutator, vm.list);
  uh_gc_alloc(vm.mutator, 20, UH_GC_LEAF);
  uh_gc_alloc(vm.mutator, 10'000, UH_GC_LEAF);
  vm.Collect();
  vm.Collect();
  EXPECT_EQ(vm.Space().kind(), v1::SPACE_KIND_GC);
  const v1::GcStats stats = vm.Stats();
  EXPECT_EQ(stats.collections(), 2);
  EXPECT_EQ(stats.live_bytes(), 16);
  EXPECT_EQ(stats.reclaimed_bytes(), 32 + 10'000);
  EXPECT_EQ(stats.allocated_bytes(), 16 + 32 + 10'000);
  size_t pauses = 0;
  for (const auto& bucket : stats.pauses().buckets()) pauses += bucket.count();
  EXPECT_EQ(pauses, 2);
  EXPECT_GT(stats.last_pause_nanos(), 0);
  EXPECT_GE(stats.max_pause_nanos(), stats.last_pause_nanos());
  EXPECT_GT(stats.total_pause_nanos(), stats.max_pause_nanos());
}

TEST(Collector, FindsObjectsAndNothingElse) {
  TestVm vm;
  size_t bytes = 0;
  auto* const small = static_cast<char*>(uh_gc_alloc(vm.mutator, 40, {}));
  EXPECT_EQ(uh_gc_find(vm.gc, small + 47, &bytes), small);
  EXPECT_EQ(bytes, 48);
  EXPECT_EQ(uh_gc_find(vm.gc, small + 48, &bytes), nullptr);
  auto* const large = static_cast<char*>(uh_gc_alloc(vm.mutator, 50'001, {}));
  EXPECT_EQ(uh_gc_find(vm.gc, large + 50'015, &bytes), large);
  EXPECT_EQ(uh_gc_find(vm.gc, large + 50'016, &bytes), nullptr);
  void* page = nullptr;
  ASSERT_UH_OK(uh_pages_acquire(vm.heap.NewSpace(), 1, &page));
  for (const void* const address : std::initializer_list<const void*>{
           nullptr, &bytes, page, reinterpret_cast<void*>(UINTPTR_MAX)}) {
    EXPECT_EQ(uh_gc_find(vm.gc, address, &bytes), nullptr);
  }
  EXPECT_EQ(bytes, 50'016);

  vm.roots = {small};
  vm.in_trace = [&](void* object) { uh_gc_find(vm.gc, object, &bytes); };
  vm.Collect();
  EXPECT_EQ(bytes, 48);
}

TEST(Collector, CombinesConservativeRootsWithPreciseTracing) {
  TestVm vm("scan_stacks=yes");
  Pair* list = nullptr;  // In a register or on the stack, and nowhere else.
  for (int i = 0; i < 1000; ++i) Prepend(vm.mutator, list);
  const size_t* volatile interior = &NewPair(vm.mutator, 7)->value;
  vm.Collect();
  EXPECT_EQ(vm.Stats().live_bytes(), 1001 * sizeof(Pair));
  EXPECT_EQ(IntactLength(list), 1000);
  EXPECT_EQ(*interior, 7);
}

TEST(Collector, ScansTheWholeWordsOfRanges) {
  TestVm vm("past_end=never");
  Pair* const pairs[] = {NewPair(vm.mutator), NewPair(vm.mutator),
                         NewPair(vm.mutator), NewPair(vm.mutator)};
  const char* const unaligned = reinterpret_cast<const char*>(pairs) + 1;
  ASSERT_UH_OK(uh_gc_add_range(vm.gc, unaligned, 22));
  vm.in_roots = [&](uh_gc_tracer* tracer) {
    uh_gc_visit_conservative(tracer, &pairs[3], 8);
    uh_gc_visit_conservative(tracer, unaligned, 3);
  };
  vm.Collect();
  for (int i = 0; i < 4; ++i) EXPECT_EQ(vm.Holds(pairs[i]), i % 2 == 1) << i;
  ASSERT_UH_OK(uh_gc_remove_range(vm.gc, unaligned));
  vm.Collect();
  EXPECT_FALSE(vm.Holds(pairs[1]));
}

TEST(Collector, StressCollectsAtEveryNthAllocationAndPoisons) {
  TestVm vm("stress=4");
  Prepend(vm.mutator, vm.list);
  Prepend(vm.mutator, vm.list);
  const Pair* const dropped = NewPair(vm.mutator);
  EXPECT_EQ(vm.Stats().collections(), 0);
  EXPECT_TRUE(vm.Holds(NewPair(vm.mutator)));
  AsanUnpoison(dropped, sizeof(Pair));
  EXPECT_EQ(dropped->value, 0xDBDB'DBDB'DBDB'DBDB);
  for (int i = 0; i < 36; ++i) NewPair(vm.mutator);
  EXPECT_EQ(vm.Stats().collections(), 10);
}

TEST(Collector, TellsItsObserverOfEveryCollection) {
  TestVm vm("generational=yes,min_heap=1M,limit=2M");
  std::vector<uh_gc_event> events;
  const uh_gc_observer note = [](const uh_gc_event* event, void* list) {
    static_cast<std::vector<uh_gc_event>*>(list)->push_back(*event);
  };
  ASSERT_UH_OK(uh_gc_set_observer(vm.gc, note, &events));
  Prepend(vm.mutator, vm.list);
  NewPair(vm.mutator);
  vm.Collect();
  ASSERT_EQ(events.size(), 2);
  EXPECT_FALSE(events[0].finished);
  EXPECT_EQ(events[0].object_bytes, 32);
  EXPECT_TRUE(events[1].finished);
  EXPECT_FALSE(events[1].minor);
  EXPECT_EQ(events[1].cause, UH_GC_CAUSE_REQUEST);
  EXPECT_EQ(events[1].object_bytes, 16);
  EXPECT_GT(events[1].pause_nanos, events[0].pause_nanos);

  while (events.size() == 2) NewPair(vm.mutator);
  EXPECT_EQ(events.back().cause, UH_GC_CAUSE_GROWTH);
  EXPECT_TRUE(events.back().minor);
  EXPECT_EQ(uh_gc_alloc(vm.mutator, 3 * kMiB, UH_GC_LEAF), nullptr);
  EXPECT_EQ(events.back().cause, UH_GC_CAUSE_LIMIT);

  events.clear();
  vm.roots = {&vm};
  EXPECT_EQ(uh_gc_collect(vm.mutator), UH_FOREIGN_ADDRESS);
  ASSERT_UH_OK(uh_gc_set_observer(vm.gc, nullptr, nullptr));
  vm.roots.clear();
  vm.Collect();
  EXPECT_EQ(events.size(), 2);
}

TEST(Collector, WalksJustTheLiveObjects) {
  uh::Heap heap = *uh::Heap::Create("reservation=64M");
  uh::Collector collector =
      *uh::Collector::Create(heap, "walked", "scan_stacks=no,past_end=never");
  uh::Mutator mutator = *uh::Mutator::Attach(collector);
  const uh_gc_kind defined = *collector.DefineKind("pair", "r-");
  std::vector<void*> roots;
  std::map<void*, std::pair<size_t, uh_gc_kind>> expected;
  for (const size_t bytes : {16, 48, 2048, 10'000}) {
    for (const uh_gc_kind kind : {UH_GC_TRACED, UH_GC_LEAF, defined}) {
      mutator.Alloc(bytes, kind);
      roots.push_back(mutator.Alloc(bytes, kind));
      expected[roots.back()] = {bytes, kind};
    }
  }
  ASSERT_UH_OK(collector.AddRange(roots.data(), roots.size() * 8));
  decltype(expected) seen;
  ASSERT_UH_OK(mutator.Walk([&](void* object, size_t bytes, uh_gc_kind kind) {
    EXPECT_TRUE(seen.insert({object, {bytes, kind}}).second);
    EXPECT_EQ(collector.Find(object), object);
    EXPECT_EQ(mutator.Alloc(16), nullptr);
  }));
  EXPECT_EQ(seen, expected);
}

size_t ResidentBytes() {
  size_t mapped = 0;
  size_t resident = 0;
  std::ifstream("/proc/self/statm") >> mapped >> resident;
  return resident * static_cast<size_t>(sysconf(_SC_PAGESIZE));
}

TEST(Collector, MetadataCostsWhatIsUsed) {
  uh::Heap heap = *uh::Heap::Create("reservation=64G,huge_pages=no");
  const size_t before = ResidentBytes();
  uh::Collector collector = *uh::Collector::Create(heap, "sparse");
  uh::Mutator mutator = *uh::Mutator::Attach(collector);
  ASSERT_NE(mutator.Alloc(16), nullptr) << uh_last_error();
  ASSERT_NE(mutator.Alloc(256 * kMiB, UH_GC_LEAF), nullptr);
  ASSERT_UH_OK(mutator.Collect());
  // The tables span 5 GiB. A sanitizer's shadow is an eighth of the objects.
  EXPECT_LT(ResidentBytes(), before + (kAsanEnabled ? 64 : 4) * kMiB);
}

TEST(CppFace, OwnsCollectorsMutatorsAndWeakReferences) {
  uh::Heap heap = *uh::Heap::Create("reservation=64M");
  EXPECT_EQ(uh::Collector::Create(heap, "bad", "stress=x").status(),
            UH_BAD_OPTION);
  uh::Collector collector =
      *uh::Collector::Create(heap, "cpp", "scan_stacks=no");
  EXPECT_STREQ(collector.name(), "cpp");
  for (int round = 0; round < 2; ++round) {
    uh::Mutator mutator = *uh::Mutator::Attach(collector);
    Pair* const pair = mutator.New<Pair>(nullptr, size_t{5});
    ASSERT_NE(pair, nullptr);
    uh::Weak<Pair> weak;
    EXPECT_EQ(weak.get(), nullptr);
    weak = *uh::Weak<Pair>::Create(mutator, pair);
    EXPECT_EQ(weak.get(), pair);
    ASSERT_UH_OK(mutator.FinalizeLater(pair));
    ASSERT_UH_OK(mutator.Collect());
    EXPECT_EQ(weak.get(), nullptr);
    EXPECT_EQ(mutator.NextFinalizable(), pair);
    EXPECT_EQ(pair->value, 5);
    EXPECT_UH_OK(
        mutator.Park([&] { EXPECT_EQ(mutator.Safepoint(), UH_BAD_STATE); }));
  }
}

}  // namespace
}  // namespace unitheap::gc
