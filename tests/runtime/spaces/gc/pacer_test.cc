// The policy alone, driven with numbers.

#include "runtime/spaces/gc/pacer.h"

#include <gtest/gtest.h>

#include <cstddef>

namespace unitheap::gc {
namespace {

constexpr Bytes Mib(size_t count) { return Bytes(count << 20); }
size_t InMib(Bytes bytes) { return (bytes.value() + (1 << 19)) >> 20; }

size_t AllowanceAfter(const Outcome& outcome, PacerOptions options = {}) {
  Pacer pacer(options);
  pacer.Record(outcome);
  return InMib(pacer.allowance());
}

TEST(Pacer, FillsTheLeastHeapAndThenGrowsWithTheSurvivors) {
  const Pacer fresh({.min_heap = Mib(10)});
  EXPECT_FALSE(fresh.IsDue({.allocated = Mib(10)}));
  EXPECT_TRUE(fresh.IsDue({.allocated = Mib(10) + Bytes(1)}));
  EXPECT_EQ(AllowanceAfter({.kept = Mib(3)}, {.min_heap = Mib(10)}), 7);
  EXPECT_EQ(AllowanceAfter({.kept = Mib(100)}), 100);
  EXPECT_EQ(AllowanceAfter({.kept = Mib(100)}, {.growth_percent = 30}), 30);
  EXPECT_EQ(Pacer({.min_heap = Bytes(0)}).allowance(), Pacer::kLeastAllowance);
  EXPECT_FALSE(Pacer({.min_heap = Bytes(SIZE_MAX)}).IsDue({Mib(1 << 30)}));
}

TEST(Pacer, CountsRootsAndABacklogButNotWhatWasJustQueued) {
  EXPECT_EQ(AllowanceAfter({.kept = Mib(10), .roots = Mib(100)}), 60);
  EXPECT_EQ(AllowanceAfter({.kept = Mib(110), .newly_queued = Mib(100)}), 10);
  EXPECT_EQ(AllowanceAfter({.kept = Mib(110), .backlog = Mib(100)}), 60);
}

TEST(Pacer, CountsExternalMemory) {
  const Pacer pacer({.min_heap = Mib(4), .generational = true});
  EXPECT_FALSE(pacer.IsDue({.allocated = Mib(1), .external = Mib(3)}));
  EXPECT_TRUE(pacer.IsDue({.allocated = Mib(1), .external = Mib(4)}));
  EXPECT_EQ(pacer.NextScope({.allocated = Mib(4)}), Scope::kMinor);
  EXPECT_EQ(pacer.NextScope({.allocated = {}, .external = Mib(5)}),
            Scope::kFull);
}

TEST(Pacer, NewFinalizersBringACollectionNearerWithinItsCost) {
  Pacer pacer({.min_heap = Mib(4), .per_finalizer = Bytes(8192)});
  EXPECT_FALSE(pacer.IsDue({.allocated = Mib(2), .finalizers = 256}));
  EXPECT_TRUE(pacer.IsDue({.allocated = Mib(2), .finalizers = 257}));
  pacer.Record({.kept = Mib(400)});
  EXPECT_FALSE(pacer.IsDue({.allocated = Mib(50), .finalizers = 100'000}));
  EXPECT_TRUE(pacer.IsDue({.allocated = Mib(80), .finalizers = 100'000}));
  EXPECT_FALSE(Pacer({}).IsDue({.allocated = Mib(1), .finalizers = 1'000'000}));
}

TEST(Pacer, KeepsToTheLeastAllowance) {
  const Pacer pacer({.least_allowance = Mib(50), .per_finalizer = Mib(1)});
  EXPECT_EQ(pacer.allowance(), Mib(50));
  EXPECT_FALSE(pacer.IsDue({.allocated = Mib(49), .finalizers = 1000}));
}

TEST(Pacer, LeavesRoomToFinalize) {
  Pacer pacer({.min_heap = Mib(1000)});
  EXPECT_FALSE(pacer.IsDue({.allocated = Mib(60), .room = Mib(20)}));
  EXPECT_TRUE(pacer.IsDue({.allocated = Mib(71), .room = Mib(9)}));
  pacer.Record(
      {.allocated = Mib(71), .kept = Mib(71), .newly_queued = Mib(71)});
  EXPECT_FALSE(pacer.IsDue({.allocated = Mib(4), .room = Mib(5)}));
  EXPECT_TRUE(pacer.IsDue({.allocated = Mib(5), .room = Mib(4)}));
}

TEST(Pacer, ThrashesOnlyAfterFutileCollectionsInARowAtTheLimit) {
  Pacer pacer({});
  const auto collect = [&](size_t times, size_t freed, bool at_limit) {
    for (size_t i = 0; i < times; ++i) {
      pacer.Record(
          {.at_limit = at_limit, .allocated = Mib(freed), .kept = Mib(100)});
    }
    return pacer.IsThrashing();
  };
  EXPECT_FALSE(collect(100, 1, /*at_limit=*/false));
  EXPECT_FALSE(collect(100, 3, /*at_limit=*/true));
  EXPECT_FALSE(collect(Pacer::kMostFutileCollections - 1, 1, true));
  EXPECT_TRUE(collect(1, 1, true));
  EXPECT_FALSE(collect(1, 3, false));
}

// A program with 200 MiB of live data, whose new objects are live at their
// first collection in the given share, and dead by the next full one.
struct Simulation {
  explicit Simulation(size_t surviving_percent, Bytes roots = {}) {
    pacer.Record({.kept = kept});
    for (int i = 0; i < 300; ++i) {
      const Bytes allocated = pacer.allowance();
      const Scope scope = pacer.NextScope({allocated});
      ++(scope == Scope::kFull ? fulls : minors);
      kept = scope == Scope::kFull
                 ? Mib(200)
                 : kept + Bytes(allocated.value() / 100 * surviving_percent);
      EXPECT_LE(InMib(kept), 400);
      pacer.Record({.scope = scope,
                    .allocated = allocated,
                    .kept = kept,
                    .roots = roots});
    }
  }

  Pacer pacer{{.generational = true}};
  Bytes kept = Mib(200);
  int fulls = 0;
  int minors = 0;
};

TEST(Pacer, KeepsToMinorCollectionsAndASmallNurseryWhileAllDieYoung) {
  const Simulation run(0);
  EXPECT_EQ(run.fulls, 0);
  EXPECT_EQ(run.pacer.allowance(), Pacer::kLeastNursery);
}

TEST(Pacer, MakesTheNurseryOutweighTheRoots) {
  EXPECT_EQ(Simulation(0, Mib(10)).pacer.allowance(), Mib(80));
}

TEST(Pacer, CollectsFullyWhenTheOldObjectsHaveGrown) {
  const Simulation run(10);
  EXPECT_GT(run.fulls, 3);
  EXPECT_GT(run.minors, 15 * run.fulls);
}

TEST(Pacer, GivesUpMinorCollectionsThatDoNotPayButTriesAgain) {
  const Simulation run(100);
  EXPECT_GT(run.fulls, 3 * run.minors);
  EXPECT_GT(run.minors, 20);
}

TEST(Pacer, PlansWithinTheLimit) {
  Pacer pacer({.generational = true});
  pacer.Record({.kept = Mib(100), .capacity = Mib(102)});
  EXPECT_EQ(pacer.allowance(), Mib(2));
}

}  // namespace
}  // namespace unitheap::gc
