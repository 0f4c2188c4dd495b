// What a census reports, worked out once the VM is running again.

#include <algorithm>
#include <map>
#include <numeric>
#include <utility>

#include "absl/strings/str_cat.h"
#include "runtime/base/critical_section.h"
#include "runtime/os/modules.h"
#include "runtime/spaces/gc/census.h"

namespace unitheap::gc {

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
  {
    const CriticalSection no_fork_meanwhile;
    Locate(LoadedModules(), slots);
  }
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

// A run of one type, as in a linked list, is one step. A path that is still too
// long loses its middle.
std::vector<std::string> Census::StepsTo(uint32_t node) const {
  std::vector<std::pair<uint32_t, size_t>> runs;  // Backwards.
  size_t skipped = 0;
  for (; (node & kRoot) == 0; node = nodes_[node].holder) {
    if (runs.empty() || runs.back().first != nodes_[node].type) {
      runs.emplace_back(nodes_[node].type, 0);
    }
    ++runs.back().second;
    if (runs.size() > kMostSteps) {
      skipped += runs[kMostSteps / 2].second;
      runs.erase(runs.begin() + kMostSteps / 2);
    }
  }
  std::vector<std::string> steps;
  for (const auto& [type, count] : runs) {
    if (skipped != 0 && steps.size() == kMostSteps / 2) {
      steps.push_back(absl::StrCat("(", skipped, " more)"));
    }
    std::string& step = steps.emplace_back(type_names_[type]);
    if (count > 1) absl::StrAppend(&step, " (", count, " in a row)");
  }
  std::reverse(steps.begin(), steps.end());
  return steps;
}

}  // namespace unitheap::gc
