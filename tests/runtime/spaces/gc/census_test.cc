// A census, against a breadth-first search of a model graph.

#include <gmock/gmock.h>
#include <gtest/gtest.h>

#include <array>
#include <atomic>
#include <deque>
#include <map>
#include <random>
#include <string>
#include <thread>
#include <vector>

#include "tests/runtime/spaces/gc/test_vm.h"

extern "C" {
void* census_test_variable[2];
}

namespace unitheap::gc {
namespace {

using testing::ElementsAre;
using testing::HasSubstr;

// Its kind's layout is "-[r]".
struct Named {
  const char* type;
  std::array<Named*, 3> fields;
};

struct NamingVm : TestVm {
  explicit NamingVm(const char* options = nullptr)
      : TestVm(options), kind(Define("-[r]")) {
    const uh_gc_type_namer namer = [](const void* object, void* /*context*/) {
      return static_cast<const Named*>(object)->type;
    };
    EXPECT_UH_OK(uh_gc_set_type_namer(gc, namer, nullptr));
  }
  Named* Make(const char* type, Named* field = nullptr) const {
    auto* const object = reinterpret_cast<Named*>(New(sizeof(Named), kind));
    *object = {type, {field}};
    return object;
  }
  std::map<std::string, v1::Census::Type> Types() const {
    EXPECT_UH_OK(uh_gc_take_census(mutator));
    std::map<std::string, v1::Census::Type> types;
    const v1::GcStats stats = Stats();
    for (const auto& type : stats.census().types()) types[type.name()] = type;
    return types;
  }

  uh_gc_kind kind;
};

TEST(Census, CountsAndMeasuresAsASearchDoes) {
  constexpr std::array kTypes = {"A", "B", "C", "D", "E"};
  for (unsigned seed = 0; seed < 30; ++seed) {
    NamingVm vm(seed % 2 == 0 ? "generational=yes" : "mark_stack=64");
    std::mt19937 random(seed);
    std::vector<Named*> all(300);
    for (Named*& one : all) one = vm.Make(kTypes[random() % kTypes.size()]);
    for (Named* const one : all) {
      for (Named*& field : one->fields) {
        if (random() % 3 != 0) field = all[random() % all.size()];
      }
    }
    vm.roots = {all[0], all[1]};

    std::map<Named*, size_t> depth = {{all[0], 1}, {all[1], 1}};
    std::map<std::string, std::vector<size_t>> depths;
    for (std::deque queue = {all[0], all[1]}; !queue.empty();
         queue.pop_front()) {
      const size_t here = depth[queue.front()];
      depths[queue.front()->type].push_back(here);
      for (Named* const field : queue.front()->fields) {
        if (field != nullptr && depth.emplace(field, here + 1).second)
          queue.push_back(field);
      }
    }

    auto types = vm.Types();
    ASSERT_EQ(types.size(), depths.size());
    for (const auto& [name, sorted] : depths) {
      EXPECT_EQ(types[name].objects(), sorted.size());
      EXPECT_EQ(types[name].bytes(), sorted.size() * sizeof(Named));
      size_t length = 0;
      for (const std::string& step : types[name].path()) {
        length += step.find('(') != std::string::npos
                      ? std::stoul(step.substr(step.find('(') + 1))
                      : 1;
      }
      EXPECT_EQ(length - 1, sorted[(sorted.size() - 1) / 2]);
    }
    EXPECT_EQ(vm.Stats().census().bytes(), vm.Stats().live_bytes());
    for (Named* const one : all) EXPECT_EQ(vm.Holds(one), depth.contains(one));
  }
}

TEST(Census, PrefersANamedGlobalToANearerThread) {
  NamingVm vm;
  Named* const session = vm.Make("Session");
  Named* const map = vm.Make("HashMap", vm.Make("Node[]", session));
  int named = 0;
  vm.in_roots = [&](uh_gc_tracer* tracer) {
    named += uh_gc_in_census(tracer);
    uh_gc_name_roots(tracer, "static Cache.entries");
    uh_gc_visit(tracer, map);
  };
  ASSERT_UH_OK(uh_gc_detach(vm.mutator));
  const uh_gc_roots_callback visit = [](uh_gc_tracer* tracer, void* local) {
    uh_gc_visit(tracer, local);
  };
  ASSERT_UH_OK(uh_gc_attach(vm.gc, visit, session, &vm.mutator));
  vm.Collect();
  EXPECT_FALSE(vm.Stats().has_census());
  EXPECT_THAT(
      vm.Types()["Session"].path(),
      ElementsAre("static Cache.entries", "HashMap", "Node[]", "Session"));
  EXPECT_EQ(named, 1);
  EXPECT_GT(vm.Stats().census().pause_nanos(), 0U);
}

TEST(Census, NamesByKindAndSizeAndFindsAStaticVariable) {
  TestVm vm;
  census_test_variable[1] = vm.New(100'000, UH_GC_LEAF);
  ASSERT_UH_OK(uh_gc_add_range(vm.gc, census_test_variable,
                               sizeof census_test_variable));
  for (int i = 0; i < 1001; ++i) ASSERT_TRUE(Prepend(vm.mutator, vm.list));
  ASSERT_UH_OK(uh_gc_take_census(vm.mutator));
  const v1::Census census = vm.Stats().census();
  EXPECT_THAT(census.types(0).path(),
              ElementsAre("static census_test_variable", "leaf, 100000 bytes"));
  EXPECT_THAT(census.types(1).path(),
              ElementsAre("a root", "traced, 16 bytes (501 in a row)"));
}

TEST(Census, ShortensALongPath) {
  NamingVm vm;
  // It is the largest type, and so is sure to get a path.
  auto* head = reinterpret_cast<Named*>(vm.New(2 * sizeof(Named), vm.kind));
  head->type = "End";
  std::deque<std::string> names;
  for (int i = 0; i < 100; ++i) {
    head = vm.Make(names.emplace_back(std::to_string(i)).c_str(), head);
  }
  vm.roots = {head};
  const auto path = vm.Types()["End"].path();
  ASSERT_EQ(path.size(), 26);
  EXPECT_EQ(path[13], "(77 more)");
  EXPECT_EQ(path[25], "End");
}

TEST(Census, FoldsCyclesOfSeveralTypes) {
  NamingVm vm;
  Named* head = vm.Make("End");
  for (int i = 0; i < 50; ++i) head = vm.Make("X", vm.Make("Y", head));
  for (int i = 0; i < 1000; ++i) {
    head = vm.Make("Entry", vm.Make("Box", head));
    if (i % 7 == 0) head = vm.Make("Entry", head);
    head = vm.Make("Map", head);
  }
  vm.roots = {vm.Make("Start", head)};
  auto types = vm.Types();
  EXPECT_THAT(types["End"].path(),
              ElementsAre("a root", "Start", "Map", "Entry", "Box",
                          "(3140 more, repeating the last 3 steps)", "X", "Y",
                          "(98 more, repeating the last 2 steps)", "End"));
  EXPECT_EQ(*types["Y"].path().rbegin(), "Y");
}

TEST(Census, IsTakenAtTheFirstOutOfMemoryIfAskedFor) {
  TestVm vm("limit=1M,census_on_oom=yes");
  while (Prepend(vm.mutator, vm.list)) {
  }
  EXPECT_EQ(vm.Stats().census().objects(), IntactLength(vm.list));
}

TEST(Census, IsTakenFromOutsideOfARunningOrParkedVm) {
  TestVm vm;
  const auto take = [] { EXPECT_UH_OK(uh_take_census()); };
  ASSERT_TRUE(Prepend(vm.mutator, vm.list));
  EXPECT_EQ(uh_take_census(), UH_BAD_STATE);
  EXPECT_THAT(uh_last_error(), HasSubstr("uh_gc_take_census"));
  vm.Park([&] { std::jthread outside(take); });
  EXPECT_EQ(vm.Stats().census().objects(), 1U);

  ASSERT_TRUE(Prepend(vm.mutator, vm.list));
  std::atomic<bool> done = false;
  std::jthread outside([&] {
    for (int i = 0; i < 20; ++i) take();
    done = true;
  });
  while (!done) ASSERT_NE(NewPair(vm.mutator), nullptr);
  EXPECT_EQ(vm.Stats().census().objects(), 2U);
}

TEST(Census, FromOutsideFreesNothingAndLeavesTheHeapSound) {
  for (const char* const options : {"generational=no", "generational=yes"}) {
    TestVm vm(options);
    for (int i = 0; i < 5000; ++i) ASSERT_TRUE(Prepend(vm.mutator, vm.list));
    vm.Collect();
    Pair* const unrooted = NewPair(vm.mutator);
    uh_gc_weak weak = 0;
    ASSERT_UH_OK(uh_gc_weak_create(vm.mutator, unrooted, &weak));
    vm.Park([] { EXPECT_UH_OK(uh_take_census()); });
    EXPECT_EQ(vm.Stats().census().objects(), 5000U);
    EXPECT_UH_OK(uh_heap_verify(vm.heap));
    void* still = nullptr;
    ASSERT_UH_OK(uh_gc_weak_get(vm.mutator, weak, &still));
    EXPECT_EQ(still, unrooted);

    ASSERT_UH_OK(uh_gc_collect_minor(vm.mutator));
    EXPECT_FALSE(vm.Holds(unrooted));
    EXPECT_EQ(vm.Stats().live_bytes(), 5000 * sizeof(Pair));
    EXPECT_EQ(IntactLength(vm.list), 5000U);
  }
}

TEST(Census, GivesUpOnAVmThatCannotBeStopped) {
  TestVm vm;
  std::jthread([] {
    EXPECT_EQ(uh_take_census(), UH_BAD_STATE);
    EXPECT_THAT(uh_last_error(), HasSubstr("no safepoint"));
  }).join();
  vm.Collect();
  ASSERT_UH_OK(uh_gc_detach(vm.mutator));
  EXPECT_EQ(uh_take_census(), UH_BAD_STATE);
  EXPECT_THAT(uh_last_error(), HasSubstr("no thread is attached"));
  EXPECT_EQ(vm.Stats().collections(), 1U);
}

}  // namespace
}  // namespace unitheap::gc
