// The tables with which a benchmark run ends.

#ifndef UNITHEAP_BENCHMARKS_RATIO_TABLE_H_
#define UNITHEAP_BENCHMARKS_RATIO_TABLE_H_

#include <string>
#include <utility>
#include <vector>

#include "benchmarks/harness.h"

namespace unitheap::bench {

struct Outcome {
  std::string name;
  std::string unit;
  // Each contender's median pass, ours first.
  std::vector<std::pair<std::string, Pass>> results;
};

// A table for each group, with each peer's cost as a multiple of ours.
std::string RatioTables(const std::vector<Outcome>& outcomes);

}  // namespace unitheap::bench

#endif  // UNITHEAP_BENCHMARKS_RATIO_TABLE_H_
