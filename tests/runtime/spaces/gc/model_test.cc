// Random graphs of every kind of object, against the model.

#include <gtest/gtest.h>

#include <random>
#include <string>
#include <thread>
#include <utility>
#include <vector>

#include "tests/runtime/spaces/gc/graph_model.h"

namespace unitheap::gc {
namespace {

GraphModel::Choose Seeded(unsigned seed) {
  return [random = std::mt19937_64(seed)](size_t bound) mutable {
    return random() % bound;
  };
}

void Run(GraphModel& model, int steps) {
  uh::Mutator self = model.Attach();
  for (int i = 0; i < steps && model.failure().empty(); ++i) model.Step(self);
  model.Collect(self);
}

// The parameter turns generations on.
class RandomGraphs : public testing::TestWithParam<bool> {
 protected:
  static std::string With(const std::string& options) {
    return options + (GetParam() ? ",generational=yes" : "");
  }
};

INSTANTIATE_TEST_SUITE_P(Generations, RandomGraphs, testing::Bool());

TEST_P(RandomGraphs, MatchTheModel) {
  const std::pair<const char*, int> kRuns[] = {{"", 6000},
                                               {"min_heap=0", 3000},
                                               {"limit=512K", 3000},
                                               {"mark_stack=0", 3000},
                                               {"mark_stack=64", 3000},
                                               {"stress=1", 600}};
  unsigned seed = 0;
  size_t broken_ephemerons = 0;
  for (const Mode mode :
       {Mode::kPrecise, Mode::kConservative, Mode::kConservativeWithStacks}) {
    for (const auto& [options, steps] : kRuns) {
      GraphModel model(mode, With(options), Seeded(++seed));
      gc::Run(model, steps);
      EXPECT_EQ(model.failure(), "") << options << ", seed " << seed;
      EXPECT_GT(model.collections(), 10);
      EXPECT_EQ(model.minor_collections() > 5, GetParam());
      EXPECT_GT(model.freed(), 100);
      broken_ephemerons += model.broken_ephemerons();
    }
  }
  EXPECT_GT(broken_ephemerons, 10);
}

TEST_P(RandomGraphs, MatchItWithSeveralMutators) {
  unsigned seed = 100;
  for (const auto& [options, steps] : {std::pair{"min_heap=0", 2000},
                                       {"limit=1M", 2000},
                                       {"stress=20", 500}}) {
    GraphModel model(Mode::kPrecise, With(options), Seeded(++seed));
    {
      std::vector<std::jthread> threads(3);
      for (auto& thread : threads) {
        thread = std::jthread(gc::Run, std::ref(model), steps);
      }
    }
    EXPECT_EQ(model.failure(), "") << options;
    EXPECT_GT(model.freed(), 100);
  }
}

// Without `markers`, helpers must hand UH_GC_TRACED objects to their leader.
TEST_P(RandomGraphs, MatchItWithSeveralMarkers) {
  unsigned seed = 200;
  for (const char* const options :
       {"", "markers=3", "markers=3,mark_stack=256"}) {
    GraphModel model(Mode::kPrecise, With(options), Seeded(++seed));
    uh::Mutator self = model.Attach();
    model.Grow(self, 15'000);
    model.Collect(self, /*minor=*/true);
    for (int i = 0; i < 300; ++i) model.Step(self);
    model.Collect(self);
    EXPECT_EQ(model.failure(), "") << options;
  }
}

}  // namespace
}  // namespace unitheap::gc
