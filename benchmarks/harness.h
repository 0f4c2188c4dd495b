// Runs contenders on one workload in turn, and reports ratios between them.

#ifndef UNITHEAP_BENCHMARKS_HARNESS_H_
#define UNITHEAP_BENCHMARKS_HARNESS_H_

#include <chrono>
#include <cstddef>
#include <functional>
#include <map>
#include <string>
#include <vector>

#include "tools/replay/trace.h"

namespace unitheap::bench {

// What one pass over a workload measured.
struct Pass {
  // Nanoseconds per operation, unless the contest names another unit. Lower is
  // better.
  double cost = 0;
  // Further figures to show, such as {"failed", 3}.
  std::map<std::string, double> notes{};
};

// Runs a pass. It keeps its allocator from one pass to the next.
using Runner = std::function<Pass()>;

struct Contender {
  std::string name;
  // Called just before the contest. Null means that the contender is absent.
  std::function<Runner()> prepare;
};

struct Contest {
  // "GROUP/WORKLOAD". A group's contests share a table and a geometric mean.
  std::string name;
  // The first is ours: the others' costs are divided by its cost.
  std::vector<Contender> contenders;
  // After one warm-up pass each, they take turns; the medians are reported.
  int passes = 9;
  std::string unit = "ns/op";
};

struct NamedTrace {
  std::string name;
  Trace trace;
};

// The .rep files on the command line, or generated traces if there are none.
const std::vector<NamedTrace>& Traces();

// A file's contests: `const Suite kSuite([] { return std::vector<Contest>{}
// });`
struct Suite {
  explicit Suite(std::vector<Contest> (*contests)());
};

// Runs `body`, and returns the nanoseconds that each of its operations took.
template <typename Body>
double NanosPer(size_t operations, Body body) {
  const auto start = std::chrono::steady_clock::now();
  body();
  const std::chrono::duration<double, std::nano> elapsed =
      std::chrono::steady_clock::now() - start;
  return elapsed.count() / static_cast<double>(operations);
}

}  // namespace unitheap::bench

#endif  // UNITHEAP_BENCHMARKS_HARNESS_H_
