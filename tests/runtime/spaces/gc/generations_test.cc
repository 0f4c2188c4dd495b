// Minor collections and the write barrier.

#include <gmock/gmock.h>
#include <gtest/gtest.h>

#include <thread>

#include "absl/strings/str_format.h"
#include "tests/runtime/spaces/gc/test_vm.h"

namespace unitheap::gc {
namespace {

using ::testing::HasSubstr;

TEST(Generations, AMinorCollectionTracesOnlyTheYoungAndTheWritten) {
  TestVm vm("generational=yes");
  for (int i = 0; i < 1000; ++i) Prepend(vm.mutator, vm.list);
  Pair* const old = NewPair(vm.mutator);
  const Pair* const old_garbage = NewPair(vm.mutator);
  vm.roots = {old, old_garbage};
  vm.Collect();

  vm.roots.pop_back();
  const Pair* const garbage = NewPair(vm.mutator);
  for (int i = 0; i < 5; ++i) {
    old->next = NewPair(vm.mutator);
    uh_gc_write_barrier(vm.mutator, old, &old->next, 8);
  }
  int traced = 0;
  vm.in_trace = [&](void* /*object*/) { ++traced; };
  ASSERT_UH_OK(uh_gc_collect_minor(vm.mutator));
  EXPECT_EQ(traced, 2);
  EXPECT_TRUE(vm.Holds(old->next));
  EXPECT_FALSE(vm.Holds(garbage));
  EXPECT_TRUE(vm.Holds(old_garbage));
  ASSERT_UH_OK(uh_gc_collect_minor(vm.mutator));
  EXPECT_EQ(traced, 2);
  EXPECT_EQ(vm.Stats().minor_collections(), 2);
  vm.Collect();
  EXPECT_FALSE(vm.Holds(old_garbage));
}

TEST(Generations, OnlyTheWrittenPartsOfALargeArrayAreRead) {
  TestVm vm("generational=yes");
  void** const array = vm.New(1 << 20, vm.Define("[r]"));
  vm.roots = {array};
  vm.Collect();
  for (size_t i = 1000; i < 3000; ++i) array[i] = NewPair(vm.mutator);
  uh_gc_write_barrier(vm.mutator, array, &array[1000], size_t{2000} * 8);
  array[100'000] = &vm;  // Reading it would fail the collection.
  ASSERT_UH_OK(uh_gc_collect_minor(vm.mutator));
  EXPECT_EQ(vm.Stats().live_bytes(), (1 << 20) + 2000 * sizeof(Pair));
  EXPECT_EQ(uh_gc_collect(vm.mutator), UH_FOREIGN_ADDRESS);

  // The failure lost every object's age, so the next collection is full.
  array[100'000] = array[1000] = nullptr;
  ASSERT_UH_OK(uh_gc_collect_minor(vm.mutator));
  EXPECT_EQ(vm.Stats().minor_collections(), 1);
  EXPECT_EQ(vm.Stats().live_bytes(), (1 << 20) + 1999 * sizeof(Pair));
}

TEST(Generations, StressNamesTheObjectWhoseBarrierWasMissed) {
  for (const size_t bytes : {16, 100'000}) {
    TestVm vm("generational=yes,stress=1000");
    void** const old = vm.New(bytes, vm.Define("[r]"));
    vm.roots = {old};
    vm.Collect();
    void* const young = old[bytes / 8 - 1] = NewPair(vm.mutator);
    while (NewPair(vm.mutator) != nullptr) {
    }
    EXPECT_EQ(uh_last_status(), UH_BAD_STATE);
    EXPECT_THAT(uh_last_error(),
                HasSubstr(absl::StrFormat(
                    "the object at %p ([r]) was given a reference to the "
                    "object at %p (traced) without uh_gc_write_barrier",
                    old, young)));
    EXPECT_TRUE(vm.Holds(young));
  }
}

TEST(Generations, AWriteOutlivesItsThreadAndAMisusedMutator) {
  TestVm vm("generational=yes");
  Pair* const old = NewPair(vm.mutator);
  vm.roots = {old};
  vm.Collect();
  std::thread([&] {
    uh_gc_mutator* self = nullptr;
    ASSERT_UH_OK(uh_gc_attach(vm.gc, nullptr, nullptr, &self));
    old->next = NewPair(self);
    uh_gc_write_barrier(self, old, &old->next, 8);
  }).join();
  ASSERT_UH_OK(uh_gc_collect_minor(vm.mutator));
  EXPECT_TRUE(vm.Holds(old->next));

  old->next = NewPair(vm.mutator);
  std::thread([&] {
    uh_gc_write_barrier(vm.mutator, old, &old->next, 8);
    EXPECT_EQ(uh_last_status(), UH_BAD_STATE);
  }).join();
  ASSERT_UH_OK(uh_gc_collect_minor(vm.mutator));
  EXPECT_TRUE(vm.Holds(old->next));
  EXPECT_EQ(vm.Stats().minor_collections(), 1);
}

TEST(Generations, ShortLivedGarbageCausesNoFullCollection) {
  TestVm vm("generational=yes");
  for (int i = 0; i < 1'000'000; ++i) Prepend(vm.mutator, vm.list);
  vm.Collect();
  const v1::GcStats before = vm.Stats();
  for (int i = 0; i < 500'000; ++i) vm.New(256, UH_GC_LEAF);
  const v1::GcStats after = vm.Stats();
  EXPECT_GT(after.collections(), before.collections() + 5);
  EXPECT_EQ(after.collections() - after.minor_collections(),
            before.collections() - before.minor_collections());
}

TEST(Generations, TheBarrierAcceptsATaggedObject) {
  TestVm vm("generational=yes");
  void** const old = vm.New(16, vm.Define("r-"));
  vm.roots = {old};
  vm.Collect();
  old[0] = vm.New(16, UH_GC_LEAF);
  uh_gc_write_barrier(vm.mutator, old + 1, old, sizeof *old);
  ASSERT_UH_OK(uh_gc_collect_minor(vm.mutator));
  EXPECT_TRUE(vm.Holds(old[0]));
}

TEST(Generations, StressAcceptsAWordThatALaterObjectLandsOn) {
  TestVm vm("generational=yes,stress=1");
  const uh_gc_kind anything = vm.Define("[?]");
  void** const old = vm.New(16, anything);
  vm.roots = {old};
  old[0] = old + 2;
  vm.Collect();
  EXPECT_EQ(vm.New(16, anything), old[0]);
}

TEST(Generations, StressAcceptsAnEphemeronAcrossTwoCards) {
  TestVm vm("generational=yes,stress=1000");
  void** const table = vm.New(16384, vm.Define("-[kv]"));
  vm.roots = {table};
  vm.Collect();
  table[64] = vm.New(16, UH_GC_LEAF);
  uh_gc_write_barrier(vm.mutator, table, &table[64], sizeof *table);
  EXPECT_UH_OK(uh_gc_collect_minor(vm.mutator));
  EXPECT_TRUE(vm.Holds(table[64]));
}

}  // namespace
}  // namespace unitheap::gc
