// Kinds of object, ephemerons, and what a conservative word keeps.

#include <gmock/gmock.h>
#include <gtest/gtest.h>

#include <algorithm>
#include <array>
#include <numeric>
#include <random>
#include <string>
#include <vector>

#include "tests/runtime/spaces/gc/test_vm.h"

namespace unitheap::gc {
namespace {

using ::testing::HasSubstr;

TEST(Kinds, BadDefinitionsAreRefusedByName) {
  TestVm vm;
  uh_gc_kind kind = UH_GC_LEAF;
  const auto define = [&](const char* layout, const char* options = nullptr) {
    return uh_gc_define_kind(vm.gc, "kind", layout, options, &kind);
  };
  for (const char* const layout :
       {"x", "k", "vk", "k[v]", "[r", "r]", "[r]r", "[r][r]", "r r", "\033"}) {
    EXPECT_EQ(define(layout), UH_BAD_ARGUMENT) << layout;
    EXPECT_THAT(uh_last_error(), HasSubstr("in a layout"));
  }
  EXPECT_EQ(define(std::string(1 << 20, 'r').c_str()), UH_BAD_ARGUMENT);
  EXPECT_EQ(define(nullptr), UH_BAD_ARGUMENT);
  EXPECT_EQ(define("r", "tag=1"), UH_BAD_OPTION);
  EXPECT_EQ(define("r", "tag_mask=seven"), UH_BAD_OPTION);
  EXPECT_EQ(uh_gc_define_kind(vm.gc, "", "r", nullptr, &kind), UH_BAD_ARGUMENT);
  EXPECT_EQ(uh_gc_define_traced_kind(vm.gc, "kind", nullptr, nullptr, &kind),
            UH_BAD_ARGUMENT);
  EXPECT_EQ(kind, UH_GC_LEAF);

  EXPECT_EQ(uh_gc_alloc(vm.mutator, 16, uh_gc_kind{2}), nullptr);
  EXPECT_EQ(uh_last_status(), UH_BAD_ARGUMENT);
  while (define("r") == UH_OK) {
  }
  EXPECT_THAT(uh_last_error(), HasSubstr("at most 4096 kinds"));
  EXPECT_EQ(kind, 4095);
  EXPECT_NE(uh_gc_alloc(vm.mutator, 16, kind), nullptr);
  EXPECT_EQ(uh_gc_alloc(vm.mutator, 16, uh_gc_kind{0x10000}), nullptr);
}

TEST(Kinds, AreAllocatedInline) {
  TestVm vm;
  const uh_gc_kind kind = vm.Define("-r");
  auto* const first = static_cast<char*>(uh_gc_alloc(vm.mutator, 32, kind));
  ASSERT_LT(kind, vm.mutator->kinds);
  const auto& cursor = vm.mutator->cursors_by_kind[kind][1];
  EXPECT_EQ(cursor.next, first + 32);
  EXPECT_GT(cursor.end, cursor.next);
}

TEST(Kinds, ABadReferenceNamesTheKindOfItsHolder) {
  TestVm vm;
  void** const object = vm.New(16, vm.Define("-r"));
  object[1] = &vm;
  vm.roots = {object};
  EXPECT_EQ(uh_gc_collect(vm.mutator), UH_FOREIGN_ADDRESS);
  EXPECT_THAT(uh_last_error(), HasSubstr("(-r) refers to"));
}

TEST(Kinds, MayBeNanBoxed) {
  TestVm vm;
  constexpr uintptr_t kBox = 0xFFFC'0000'0000'0000;
  const uh_gc_kind kind =
      vm.Define("[r]", "tag_mask=0xffff000000000000,tag=0xfffc000000000000");
  auto* const array = reinterpret_cast<uintptr_t*>(vm.New(16, kind));
  const Pair* const boxed = NewPair(vm.mutator);
  const Pair* const denormal = NewPair(vm.mutator);
  array[0] = kBox | reinterpret_cast<uintptr_t>(boxed);
  array[1] = reinterpret_cast<uintptr_t>(denormal);
  vm.roots = {array};
  vm.Collect();
  EXPECT_TRUE(vm.Holds(boxed));
  EXPECT_FALSE(vm.Holds(denormal));
}

TEST(Ephemerons, AValueThatRefersToItsKeyKeepsNeither) {
  TestVm vm;
  Pair* key = NewPair(vm.mutator);
  Pair* value = NewPair(vm.mutator);
  value->next = key;
  const Pair* const was = value;
  vm.in_roots = [&](uh_gc_tracer* tracer) {
    uh_gc_visit_ephemeron(tracer, &key, &value);
  };
  vm.roots = {key};
  vm.Collect();
  EXPECT_TRUE(vm.Holds(was));
  vm.roots.clear();
  vm.Collect();
  EXPECT_FALSE(vm.Holds(was));
  EXPECT_EQ(key, nullptr);
  EXPECT_EQ(value, nullptr);
}

// Each value is the next key. Resolving that by passes alone would take hours.
TEST(Ephemerons, AChainOfAMillionResolvesInAnyOrder) {
  constexpr size_t kLinks = 1'000'000;
  for (const int order : {0, 1, 2}) {
    TestVm vm("min_heap=1G");
    std::vector<size_t> places(kLinks);
    std::iota(places.begin(), places.end(), 0);
    if (order == 1) std::reverse(places.begin(), places.end());
    if (order == 2) std::shuffle(places.begin(), places.end(), std::mt19937());
    void** const table = vm.New(kLinks * 16, vm.Define("[kv]"));
    void* key = vm.New(16, UH_GC_LEAF);
    vm.roots = {table, key};
    for (const size_t place : places) {
      table[2 * place] = key;
      table[2 * place + 1] = key = vm.New(16, UH_GC_LEAF);
    }
    vm.Collect();
    EXPECT_EQ(vm.Stats().live_bytes(), kLinks * 32 + 16);
    vm.roots[1] = table[2 * places[kLinks / 2]];
    vm.Collect();
    EXPECT_EQ(std::count(table, table + 2 * kLinks, nullptr), kLinks);
    EXPECT_EQ(table[2 * places.back() + 1], key);
  }
}

// Which of two neighbours survive a word that is the end of the first.
std::array<bool, 2> KeptBy(const char* options, bool in_object, size_t bytes,
                           uh_gc_kind kind, bool has_neighbour = true) {
  TestVm vm((std::string("scan_stacks=no,") + options).c_str(),
            Tracing::kConservative);
  void** const holder = vm.New(16, vm.Define("?"));
  auto* const first = reinterpret_cast<char*>(vm.New(bytes, kind));
  void* const end = first + bytes;
  if (has_neighbour) {
    EXPECT_EQ(vm.New(bytes, kind), end);
  }
  vm.roots = {holder};
  if (in_object) {
    *holder = end;
  } else {
    EXPECT_UH_OK(uh_gc_add_range(vm.gc, &end, sizeof end));
  }
  vm.Collect();
  return {vm.Holds(first), vm.Holds(end)};
}

TEST(PastTheEnd, KeepsAnObjectButNotEveryObjectsNeighbour) {
  using Kept = std::array<bool, 2>;
  for (const size_t bytes : {16, 48, 4096, 16384}) {
    SCOPED_TRACE(bytes);
    for (const bool in_object : {false, true}) {
      EXPECT_EQ(KeptBy("", in_object, bytes, UH_GC_TRACED, false),
                (Kept{true, false}));
      EXPECT_EQ(KeptBy("", in_object, bytes, UH_GC_LEAF), (Kept{true, true}));
      EXPECT_EQ(KeptBy("", in_object, bytes, UH_GC_TRACED),
                (Kept{!in_object, true}));
      EXPECT_EQ(KeptBy("past_end=always", in_object, bytes, UH_GC_TRACED),
                (Kept{true, true}));
      EXPECT_EQ(KeptBy("past_end=never", in_object, bytes, UH_GC_LEAF),
                (Kept{false, true}));
    }
  }
}

TEST(Kinds, ACallbackThatScansConservativelyKeepsNoNeighbours) {
  TestVm vm;
  const auto trace = [](uh_gc_tracer* tracer, void* object, void* /*context*/) {
    uh_gc_visit_conservative(tracer, object, sizeof(Pair));
  };
  uh_gc_kind kind = UH_GC_LEAF;
  ASSERT_UH_OK(uh_gc_define_traced_kind(vm.gc, "any", trace, nullptr, &kind));
  void* const before = vm.New(sizeof(Pair), kind);
  void* const held = vm.New(sizeof(Pair), kind);
  void** const holder = vm.New(sizeof(Pair), kind);
  *holder = held;
  vm.roots = {holder};
  vm.Collect();
  EXPECT_TRUE(vm.Holds(held));
  EXPECT_FALSE(vm.Holds(before));
}

}  // namespace
}  // namespace unitheap::gc
