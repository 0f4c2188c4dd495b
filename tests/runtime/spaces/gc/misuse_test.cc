// What the collector refuses, and the damage that its checker notices.

#include <gmock/gmock.h>
#include <gtest/gtest.h>

#include <cstdint>
#include <functional>
#include <utility>
#include <vector>

#include "runtime/spaces/gc/block_table.h"
#include "runtime/spaces/gc/marker.h"
#include "tests/runtime/spaces/gc/test_vm.h"

namespace unitheap::gc {
namespace {

using ::testing::HasSubstr;

uh_status StatusOfAlloc(uh_gc_mutator* mutator, size_t bytes = 16,
                        uh_gc_kind kind = UH_GC_TRACED) {
  return uh_gc_alloc(mutator, bytes, kind) != nullptr ? UH_OK
                                                      : uh_last_status();
}

TEST(Misuse, BadArguments) {
  TestVm vm;
  NewPair(vm.mutator);
  EXPECT_EQ(StatusOfAlloc(vm.mutator, 0), UH_BAD_SIZE);
  EXPECT_EQ(StatusOfAlloc(vm.mutator, SIZE_MAX), UH_BAD_SIZE);
  EXPECT_EQ(StatusOfAlloc(vm.mutator, PTRDIFF_MAX / 2), UH_OUT_OF_MEMORY);
  EXPECT_EQ(StatusOfAlloc(nullptr), UH_BAD_ARGUMENT);
  EXPECT_EQ(uh_gc_safepoint(nullptr), UH_BAD_ARGUMENT);
  EXPECT_EQ(uh_gc_park(vm.mutator, nullptr, nullptr), UH_BAD_ARGUMENT);
  EXPECT_EQ(uh_gc_find(nullptr, &vm, nullptr), nullptr);
  EXPECT_EQ(uh_gc_space(nullptr), nullptr);

  EXPECT_EQ(uh_gc_add_range(vm.gc, &vm.list, 0), UH_BAD_SIZE);
  EXPECT_EQ(uh_gc_add_range(vm.gc, &vm.list, SIZE_MAX), UH_BAD_SIZE);
  EXPECT_EQ(uh_gc_remove_range(vm.gc, &vm.list), UH_BAD_ARGUMENT);
  EXPECT_UH_OK(uh_gc_add_range(vm.gc, &vm.list, 8));
  EXPECT_EQ(uh_gc_add_range(vm.gc, &vm.list, 8), UH_BAD_ARGUMENT);
}

TEST(Misuse, ABadReferenceFailsTheCollectionAndFreesNothing) {
  TestVm vm("stress=1000");
  Prepend(vm.mutator, vm.list);
  Pair* const freed = NewPair(vm.mutator);
  vm.Collect();
  const void* const garbage = uh_gc_alloc(vm.mutator, 100, UH_GC_LEAF);
  const std::pair<const void*, uh_status> kCases[] = {
      {&vm, UH_FOREIGN_ADDRESS},
      {freed, UH_FOREIGN_ADDRESS},
      {&vm.list->value, UH_INTERIOR_ADDRESS},
      {static_cast<const char*>(garbage) + 32, UH_INTERIOR_ADDRESS}};
  for (const auto& [root, status] : kCases) {
    vm.roots = {root};
    EXPECT_EQ(uh_gc_collect(vm.mutator), status);
    EXPECT_THAT(uh_last_error(), HasSubstr("a root refers to"));
    EXPECT_TRUE(vm.Holds(garbage));
    EXPECT_UH_OK(uh_heap_verify(vm.heap));
  }

  vm.roots.clear();
  vm.list->next = reinterpret_cast<Pair*>(&vm);
  while (NewPair(vm.mutator) != nullptr) {
  }
  EXPECT_EQ(uh_last_status(), UH_FOREIGN_ADDRESS);
  EXPECT_THAT(uh_last_error(), HasSubstr("uh_gc_alloc: the object at"));

  vm.list->next = nullptr;
  vm.Collect();
  EXPECT_FALSE(vm.Holds(garbage));
  EXPECT_EQ(vm.Stats().collections(), 2);
}

TEST(Misuse, CallsInsideACallback) {
  TestVm vm;
  Prepend(vm.mutator, vm.list);
  std::vector<uh_status> results;
  vm.in_trace = [&](void* object) {
    uh_gc_mutator* another = nullptr;
    results = {StatusOfAlloc(vm.mutator),
               uh_gc_collect(vm.mutator),
               uh_gc_safepoint(vm.mutator),
               uh_gc_finalize_later(vm.mutator, object),
               uh_gc_detach(vm.mutator),
               uh_gc_attach(vm.gc, nullptr, nullptr, &another),
               uh_gc_add_range(vm.gc, &vm.list, 8),
               uh_heap_verify(vm.heap)};
  };
  vm.Collect();
  EXPECT_EQ(results, std::vector(8, UH_BAD_STATE));
  EXPECT_THAT(uh_last_error(), HasSubstr("inside a roots or trace callback"));
}

TEST(Misuse, ATracerOutsideItsCallback) {
  TestVm vm;
  uh_gc_tracer* kept = nullptr;
  vm.in_roots = [&](uh_gc_tracer* tracer) { kept = tracer; };
  vm.Collect();
  const Pair* const pair = NewPair(vm.mutator);
  uh_gc_visit(kept, pair);
  EXPECT_THAT(uh_last_error(), HasSubstr("only inside its callback"));
  vm.Collect();
  EXPECT_FALSE(vm.Holds(pair));
}

TEST(Misuse, AVisitThatIsRefusedFailsTheCollection) {
  TestVm vm;
  const Pair* const pair = NewPair(vm.mutator);
  const auto collect = [&](std::function<void(uh_gc_tracer*)> visit) {
    vm.in_roots = std::move(visit);
    const uh_status status = uh_gc_collect(vm.mutator);
    EXPECT_TRUE(vm.Holds(pair));
    return status;
  };
  EXPECT_EQ(collect([&](uh_gc_tracer* t) { uh_gc_visit(t + 1, pair); }),
            UH_BAD_STATE);
  EXPECT_EQ(collect([](uh_gc_tracer* t) { uh_gc_visit_array(t, nullptr, 1); }),
            UH_FOREIGN_ADDRESS);
  EXPECT_EQ(collect([&](uh_gc_tracer* t) {
              uh_gc_visit_array(t, &pair, size_t{1} << 61);
            }),
            UH_FOREIGN_ADDRESS);
  EXPECT_EQ(collect([&](uh_gc_tracer* t) {
              uh_gc_visit_conservative(t, &pair, SIZE_MAX);
            }),
            UH_FOREIGN_ADDRESS);
}

TEST(Misuse, AskingAnotherCollectorInsideACallback) {
  TestVm vm;
  const TestVm other;
  const Pair* const pair = NewPair(other.mutator);
  vm.in_roots = [&](uh_gc_tracer* /*tracer*/) {
    EXPECT_EQ(uh_heap_space_of(other.heap, pair), uh_gc_space(other.gc));
    EXPECT_FALSE(other.Holds(pair));
  };
  vm.Collect();
  EXPECT_THAT(uh_last_error(), HasSubstr("another collector's callback"));
}

TEST(Misuse, DetachingInsideTheLimitCallback) {
  TestVm vm("limit=64K");
  const auto detach = [](uh_space* /*space*/, size_t /*bytes*/, void* self) {
    EXPECT_EQ(uh_gc_detach(static_cast<uh_gc_mutator*>(self)), UH_BAD_STATE);
  };
  ASSERT_UH_OK(uh_heap_set_limit_callback(vm.heap, detach, vm.mutator));
  EXPECT_EQ(StatusOfAlloc(vm.mutator, 100'000), UH_OUT_OF_MEMORY);
  EXPECT_UH_OK(uh_gc_detach(vm.mutator));
}

TEST(Misuse, AMutatorThatIsParkedOrDetached) {
  TestVm vm;
  NewPair(vm.mutator);
  uh_gc_mutator* inner = nullptr;
  EXPECT_EQ(uh_gc_attach(vm.gc, nullptr, nullptr, &inner), UH_BAD_STATE);
  vm.Park([&] {
    EXPECT_EQ(StatusOfAlloc(vm.mutator), UH_BAD_STATE);
    EXPECT_THAT(uh_last_error(), HasSubstr("parked"));
    ASSERT_UH_OK(uh_gc_attach(vm.gc, nullptr, nullptr, &inner));
    EXPECT_UH_OK(uh_gc_collect(inner));
    EXPECT_UH_OK(StatusOfAlloc(inner));
  });
  // The inner one was left attached, and ended with the parking.
  EXPECT_EQ(StatusOfAlloc(inner), UH_BAD_STATE);
  vm.Collect();
  ASSERT_UH_OK(uh_gc_detach(vm.mutator));
  EXPECT_EQ(uh_gc_detach(vm.mutator), UH_BAD_STATE);
  EXPECT_THAT(uh_last_error(), HasSubstr("detached"));
}

TEST(Misuse, WeakReferencesAndFinalizersNeedObjects) {
  TestVm vm;
  Pair* const pair = NewPair(vm.mutator);
  uh_gc_weak weak = 0;
  EXPECT_EQ(uh_gc_weak_create(vm.mutator, pair + 1, &weak), UH_FOREIGN_ADDRESS);
  EXPECT_EQ(uh_gc_finalize_later(vm.mutator, &vm), UH_FOREIGN_ADDRESS);
  EXPECT_EQ(uh_gc_finalize_later(vm.mutator, &pair->value),
            UH_INTERIOR_ADDRESS);

  uh_gc_weak successor = 0;
  ASSERT_UH_OK(uh_gc_weak_create(vm.mutator, pair, &weak));
  ASSERT_UH_OK(uh_gc_weak_destroy(vm.mutator, weak));
  ASSERT_UH_OK(uh_gc_weak_create(vm.mutator, pair, &successor));
  for (const uh_gc_weak stale : {weak, uh_gc_weak{0}, ~uh_gc_weak{0}}) {
    void* object = nullptr;
    EXPECT_EQ(uh_gc_weak_get(vm.mutator, stale, &object), UH_BAD_ARGUMENT);
    EXPECT_EQ(uh_gc_weak_destroy(vm.mutator, stale), UH_BAD_ARGUMENT);
  }
}

TEST(Verify, SaysWhichInvariantBroke) {
  TestVm vm;
  vm.roots = {uh_gc_alloc(vm.mutator, 32, UH_GC_LEAF)};
  const BlockTable* table = nullptr;
  vm.in_roots = [&](uh_gc_tracer* tracer) {
    table = &static_cast<Marker*>(tracer)->table();
  };
  vm.Collect();
  const auto damage = [&](auto& field, auto value, const char* complaint) {
    const auto saved = std::exchange(field, value);
    EXPECT_EQ(uh_heap_verify(vm.heap), UH_CORRUPT);
    EXPECT_THAT(uh_last_error(), HasSubstr(complaint));
    field = saved;
  };
  State* const states = &table->StateOf(vm.roots[0]);
  Block& block = table->BlockOf(vm.roots[0]);
  damage(states[0], kMarked | kHoldsNoReferences, "a mark outlived");
  damage(states[0], kUnmarked, "does not fit its kind");
  damage(states[1], states[0], "does not start at a cell");
  damage(block.cell_bytes, 33, "fits no class");
  damage(table->RecordOf(vm.roots[0]).cell_bytes, 48,
         "disagrees with its block");
  damage(block.next, &block, "on no list, or on two");
}

}  // namespace
}  // namespace unitheap::gc
