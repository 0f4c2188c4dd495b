// Tries every operation, misuse included, on every arrangement of lumps and
// fences that a table of six units can reach.

#include <gtest/gtest.h>

#include <deque>
#include <set>
#include <vector>

#include "tests/freelist/table_check.h"

namespace unitheap {
namespace {

constexpr size_t kUnits = 6;

std::vector<TableOp> EveryOperation() {
  std::vector<TableOp> ops;
  for (size_t n = 0; n <= kUnits + 1; ++n) {
    ops.push_back({TableOp::kAlloc, 0, 0, n});
    ops.push_back({TableOp::kAllocAligned, 0, 2, n});
    ops.push_back({TableOp::kAllocAligned, 0, 4, n});
    for (const auto kind :
         {TableOp::kFree, TableOp::kFence, TableOp::kUnfence}) {
      ops.push_back({kind, 0, n});
    }
    for (size_t unit = 0; unit <= kUnits; ++unit) {
      for (const auto kind :
           {TableOp::kAllocAt, TableOp::kResizeBlock, TableOp::kSplitBlock}) {
        ops.push_back({kind, 0, unit, n});
      }
    }
  }
  return ops;
}

template <typename Check>
void Explore(const FreeListOptions& options, size_t arrangements) {
  struct State {
    std::vector<TableOp> path;
    TableModel model;
  };
  // A table cannot be copied, so it is rebuilt after each change.
  const auto rebuild = [&](const State& state) {
    Check check(options);
    for (const TableOp& op : state.path) check.ApplyToTable(op);
    check.model = state.model;
    return check;
  };
  const std::vector<TableOp> ops = EveryOperation();
  std::deque<State> queue = {{{}, Check(options).model}};
  std::set<std::string> seen = {queue.front().model.Arrangement()};
  for (; !queue.empty(); queue.pop_front()) {
    const State& state = queue.front();
    const std::string before = state.model.Arrangement();
    Check check = rebuild(state);
    for (const TableOp& op : ops) {
      ASSERT_EQ(check.Step(op), "") << "from " << before;
      const std::string after = check.model.Arrangement();
      if (after == before) continue;
      ASSERT_EQ(check.Compare(), "") << "from " << before;
      if (seen.insert(after).second) {
        queue.push_back({state.path, check.model});
        queue.back().path.push_back(op);
      }
      check = rebuild(state);
    }
    ASSERT_EQ(check.Compare(), "") << "in " << before;
  }
  EXPECT_EQ(seen.size(), arrangements);
}

// The first unit starts a lump: used or free, fenced or not. Each later unit
// does too, or is interior. A hard grain boundary is always fenced.
template <typename Check>
void ExploreEveryGrain() {
  Explore<Check>({.units = Units(kUnits)}, 4 * 5 * 5 * 5 * 5 * 5);
  Explore<Check>({.units = Units(kUnits), .grain = Units(2)},
                 4 * 5 * 2 * 5 * 2 * 5);
}

TEST(Exhaustive, Segregated64) {
  ExploreEveryGrain<TableCheck<Segregated, Word64>>();
}
TEST(Exhaustive, Segregated32) {
  ExploreEveryGrain<TableCheck<Segregated, Word32>>();
}
TEST(Exhaustive, FirstFit64) {
  ExploreEveryGrain<TableCheck<FirstFit, Word64>>();
}
TEST(Exhaustive, FirstFit32) {
  ExploreEveryGrain<TableCheck<FirstFit, Word32>>();
}

}  // namespace
}  // namespace unitheap
