// What a census reports, worked out once the VM is running again.

#include <algorithm>
#include <map>
#include <numeric>
#include <span>
#include <utility>

#include "absl/strings/str_cat.h"
#include "runtime/os/modules.h"
#include "runtime/spaces/gc/census.h"

namespace unitheap::gc {
namespace {

// Neighbours on a path that have one type, as in a linked list.
struct Run {
  uint32_t type;
  uint32_t objects;
};

// One run, or a cycle: whole rounds of the same `period` types.
struct Stretch {
  std::span<const Run> runs;
  size_t period;
};

// The longest cycle with which `runs` start, or else the first of them.
Stretch FirstStretch(std::span<const Run> runs) {
  constexpr size_t kLongestPeriod = 16;
  constexpr size_t kLeastRounds = 3;
  Stretch longest = {runs.first(1), 1};
  for (size_t period = 2; period <= kLongestPeriod; ++period) {
    size_t end = period;
    while (end < runs.size() && runs[end].type == runs[end - period].type) {
      ++end;
    }
    const size_t rounds = end / period;
    if (rounds >= kLeastRounds && rounds * period > longest.runs.size()) {
      longest = {runs.first(rounds * period), period};
    }
  }
  return longest;
}

size_t ObjectsIn(std::span<const Run> runs) {
  size_t objects = 0;
  for (const Run& run : runs) objects += run.objects;
  return objects;
}

}  // namespace

std::optional<CensusSnapshot> Census::Summarize() const {
  if (!is_whole_) return std::nullopt;
  CensusSnapshot census;
  for (const Tally& tally : tallies_) {
    census.objects += tally.objects;
    census.bytes += tally.bytes;
  }
  std::vector<uint32_t> types(tallies_.size());
  std::iota(types.begin(), types.end(), 0);
  std::stable_sort(types.begin(), types.end(), [&](uint32_t a, uint32_t b) {
    return tallies_[a].bytes > tallies_[b].bytes;
  });
  types.resize(std::min(types.size(), kMostTypesListed));
  for (const uint32_t type : types) {
    census.types.push_back({.name = std::string(type_names_[type]),
                            .objects = tallies_[type].objects,
                            .bytes = tallies_[type].bytes,
                            .path = {}});
  }

  types.resize(std::min(types.size(), kMostPaths));
  const std::vector<uint32_t> typical = TypicalNodes(types);
  const auto slot_of = [&](uint32_t node) {
    return reinterpret_cast<uintptr_t>(RootOf(node).slot);
  };
  std::map<uintptr_t, Whereabouts> slots;
  for (const uint32_t node : typical) slots.try_emplace(slot_of(node));
  Locate(LoadedModules(), slots);
  for (size_t i = 0; i < typical.size(); ++i) {
    const std::string& variable = slots[slot_of(typical[i])].symbol;
    std::vector<std::string>& path = census.types[i].path = StepsTo(typical[i]);
    path.insert(path.begin(),
                variable.empty()
                    ? std::string(root_names_[RootOf(typical[i]).name])
                    : "static " + variable);
  }
  return census;
}

// The nearest object of a type may be a stray one. So each type's is the one
// that has half of the type's bytes nearer to a root.
std::vector<uint32_t> Census::TypicalNodes(
    const std::vector<uint32_t>& types) const {
  std::vector<size_t> nearer(tallies_.size());
  std::vector<uint32_t> by_type(tallies_.size());
  for (uint32_t i = 0; i < nodes_.size(); ++i) {
    const Node& node = nodes_[i];
    if (2 * nearer[node.type] < tallies_[node.type].bytes.value()) {
      by_type[node.type] = i;
    }
    nearer[node.type] += node.bytes;
  }
  std::vector<uint32_t> typical(types.size());
  std::transform(types.begin(), types.end(), typical.begin(),
                 [&](uint32_t type) { return by_type[type]; });
  return typical;
}

const Census::Root& Census::RootOf(uint32_t node) const {
  while ((node & kRoot) == 0) node = nodes_[node].holder;
  return roots_[node & ~kRoot];
}

// A path that is still too long when folded loses its middle.
std::vector<std::string> Census::StepsTo(uint32_t node) const {
  std::vector<Run> runs;
  for (; (node & kRoot) == 0; node = nodes_[node].holder) {
    if (runs.empty() || runs.back().type != nodes_[node].type) {
      runs.push_back({nodes_[node].type, 0});
    }
    ++runs.back().objects;
  }
  std::reverse(runs.begin(), runs.end());

  std::vector<Stretch> stretches;
  size_t skipped = 0;
  for (std::span<const Run> rest = runs; !rest.empty();) {
    // The last run stays out of any cycle, so that the path ends in its type.
    const Stretch next = rest.size() == 1
                             ? Stretch{rest, 1}
                             : FirstStretch(rest.first(rest.size() - 1));
    rest = rest.subspan(next.runs.size());
    stretches.push_back(next);
    if (stretches.size() > kMostSteps) {
      skipped += ObjectsIn(stretches[kMostSteps / 2].runs);
      stretches.erase(stretches.begin() + kMostSteps / 2);
    }
  }

  std::vector<std::string> steps;
  for (size_t i = 0; i < stretches.size(); ++i) {
    if (skipped != 0 && i == kMostSteps / 2) {
      steps.push_back(absl::StrCat("(", skipped, " more)"));
    }
    const auto [all, period] = stretches[i];
    for (const Run& run : all.first(period)) {
      std::string& step = steps.emplace_back(type_names_[run.type]);
      if (run.objects > 1) {
        absl::StrAppend(&step, " (", run.objects, " in a row)");
      }
    }
    if (all.size() > period) {
      steps.push_back(absl::StrCat("(", ObjectsIn(all.subspan(period)),
                                   " more, repeating the last ", period,
                                   " steps)"));
    }
  }
  return steps;
}

}  // namespace unitheap::gc
