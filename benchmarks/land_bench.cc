// The forms of the CBS: as first-fit allocators, and as their ranges multiply.

#include <algorithm>
#include <cstdint>
#include <cstdlib>
#include <memory>
#include <random>
#include <string>
#include <vector>

#include "benchmarks/harness.h"
#include "benchmarks/unit_workloads.h"
#include "freelist/land/cbs.h"
#include "freelist/land/node_pool.h"

namespace unitheap::bench {
namespace {

constexpr size_t kUnitBytes = 16;
constexpr size_t kLeastOperations = 200'000;

template <typename T>
T OrDie(const Result<T>& result) {
  if (!result.ok()) std::abort();
  return *result;
}

template <typename Kind>
class LandAllocator {
 public:
  using Block = Range;

  explicit LandAllocator(size_t units) { Free({0, units * kUnitBytes}); }

  bool Alloc(size_t size, Block& out) {
    const Result<Found> found =
        land_->FindFirst(Bytes(size * kUnitBytes), FindDelete::kLow);
    out = found->range;
    return found.ok();
  }
  void Free(Block block) { OrDie(land_->Insert(block)); }

 private:
  const std::unique_ptr<Kind> land_ =
      *Kind::Create({.alignment = Bytes(kUnitBytes)});
};

enum class Order { kAscending, kRandom };

// Isolated ranges whose sizes grow with their addresses, so that a search for
// the size of one of them finds that one.
std::vector<Range> MakeRanges(size_t count, Order order) {
  std::vector<Range> ranges;
  ranges.reserve(count);
  for (uintptr_t base = 0; ranges.size() < count;) {
    ranges.push_back({base, base + (ranges.size() + 1) * kUnitBytes});
    base = ranges.back().limit + kUnitBytes;
  }
  if (order == Order::kRandom) {
    std::shuffle(ranges.begin(), ranges.end(), std::mt19937_64(count));
  }
  return ranges;
}

// Inserts all the ranges and then deletes them, in the same order.
template <typename Kind>
Pass FillAndEmpty(const std::vector<Range>& ranges) {
  NodePool nodes;
  const auto land = *Kind::Create({.node_pool = &nodes});
  const size_t rounds = kLeastOperations / ranges.size() / 2 + 1;
  Bytes held;
  Pass pass{NanosPer(2 * rounds * ranges.size(), [&] {
    for (size_t round = 0; round < rounds; ++round) {
      for (const Range range : ranges) OrDie(land->Insert(range));
      held = nodes.held();
      for (const Range range : ranges) OrDie(land->Delete(range));
    }
  })};
  pass.notes["bytes/range"] =
      static_cast<double>(held.value()) / static_cast<double>(ranges.size());
  return pass;
}

// Takes a range by first fit and puts it back, with all the others present.
template <typename Kind>
Pass FindAndReturn(const std::vector<Range>& ranges) {
  const auto land = *Kind::Create();
  for (const Range range : ranges) OrDie(land->Insert(range));
  std::mt19937_64 random(1);
  std::vector<Bytes> sizes(kLeastOperations / 2);
  for (Bytes& size : sizes) size = ranges[random() % ranges.size()].size();
  return {NanosPer(2 * sizes.size(), [&] {
    for (const Bytes size : sizes) {
      OrDie(land->Insert(OrDie(land->FindFirst(size, FindDelete::kLow)).range));
    }
  })};
}

void AddScaling(size_t count, Order order, std::vector<Contest>& contests) {
  const auto form = [=](const char* name, auto pass) {
    return Contender{name, [=]() -> Runner {
                       return [pass, ranges = MakeRanges(count, order)] {
                         return pass(ranges);
                       };
                     }};
  };
  const std::string ranges = std::to_string(count);
  const std::string group =
      order == Order::kAscending ? "land-ascending/" : "land-random/";
  contests.push_back({group + ranges,
                      {form("fast", FillAndEmpty<FastCbs>),
                       form("plain", FillAndEmpty<PlainCbs>),
                       form("zoned", FillAndEmpty<ZonedCbs>)},
                      /*passes=*/3});
  if (order != Order::kAscending) return;
  contests.push_back({"land-find/" + ranges,
                      {form("fast", FindAndReturn<FastCbs>),
                       form("zoned", FindAndReturn<ZonedCbs>)},
                      /*passes=*/3});
}

const Suite kSuite([] {
  std::vector<Contest> contests;
  for (const auto& workloads : {TraceWorkloads(), ChurnWorkloads()}) {
    for (const NamedUnitWorkload& workload : workloads) {
      contests.push_back(
          {"land/" + workload.name,
           {UnitContender<LandAllocator<FastCbs>>("fast", workload),
            UnitContender<LandAllocator<ZonedCbs>>("zoned", workload)},
           /*passes=*/3});
    }
  }
  for (const Order order : {Order::kAscending, Order::kRandom}) {
    for (size_t count = 1'000; count <= 1'000'000; count *= 10) {
      AddScaling(count, order, contests);
    }
  }
  return contests;
});

}  // namespace
}  // namespace unitheap::bench
