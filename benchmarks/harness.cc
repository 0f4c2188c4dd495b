#include "benchmarks/harness.h"

#include <benchmark/benchmark.h>
#include <unistd.h>

#include <algorithm>
#include <cstdlib>
#include <filesystem>
#include <iostream>
#include <utility>

#include "absl/strings/match.h"
#include "benchmarks/generated_traces.h"
#include "benchmarks/ratio_table.h"

namespace unitheap::bench {
namespace {

std::vector<std::vector<Contest> (*)()>& Suites() {
  static std::vector<std::vector<Contest> (*)()> suites;
  return suites;
}

std::vector<NamedTrace>& MutableTraces() {
  static std::vector<NamedTrace> traces;
  return traces;
}

double Median(std::vector<double> values) {
  std::sort(values.begin(), values.end());
  return values[values.size() / 2];
}

Pass MedianOf(const std::vector<Pass>& passes) {
  std::vector<double> costs;
  std::map<std::string, std::vector<double>> notes;
  for (const Pass& pass : passes) {
    costs.push_back(pass.cost);
    for (const auto& [name, value] : pass.notes) notes[name].push_back(value);
  }
  Pass median{Median(costs)};
  for (const auto& [name, values] : notes) median.notes[name] = Median(values);
  return median;
}

// Contenders take turns, so that a machine that drifts slows all of them.
Outcome Run(const Contest& contest) {
  Outcome outcome{contest.name, contest.unit, {}};
  std::vector<Runner> runners;
  for (const Contender& contender : contest.contenders) {
    if (Runner runner = contender.prepare()) {
      runner();
      runners.push_back(std::move(runner));
      outcome.results.emplace_back(contender.name, Pass());
    }
  }
  std::vector<std::vector<Pass>> passes(runners.size());
  for (int round = 0; round < contest.passes; ++round) {
    for (size_t i = 0; i < runners.size(); ++i) {
      passes[i].push_back(runners[i]());
    }
  }
  for (size_t i = 0; i < runners.size(); ++i) {
    outcome.results[i].second = MedianOf(passes[i]);
  }
  return outcome;
}

void Register(Contest contest, std::vector<Outcome>& outcomes) {
  const std::string name = contest.name;
  const auto run = [contest = std::move(contest),
                    &outcomes](benchmark::State& state) {
    while (state.KeepRunning()) outcomes.push_back(Run(contest));
    for (const auto& [contender, pass] : outcomes.back().results) {
      state.counters[contender] = pass.cost;
    }
  };
  benchmark::RegisterBenchmark(name.c_str(), run)
      ->Iterations(1)
      ->Unit(benchmark::kSecond);
}

// jemalloc's thread-locals are too large for dlopen unless the loader is told
// to leave room, which it reads only at start-up.
void RestartWithRoomForPeers(char** argv) {
  const char* const tunables = std::getenv("GLIBC_TUNABLES");
  std::string value = tunables != nullptr ? tunables : "";
  if (absl::StrContains(value, "optional_static_tls")) return;
  value += value.empty() ? "" : ":";
  value += "glibc.rtld.optional_static_tls=16384";
  setenv("GLIBC_TUNABLES", value.c_str(), 1);
  execv(std::filesystem::read_symlink("/proc/self/exe").c_str(), argv);
}

int Main(int argc, char** argv) {
  RestartWithRoomForPeers(argv);
  benchmark::Initialize(&argc, argv);
  for (const std::string& path :
       std::vector<std::string>(argv + 1, argv + argc)) {
    absl::StatusOr<Trace> trace = ReadTraceFile(path);
    if (!trace.ok() || trace->ops.empty()) {
      std::cerr << (trace.ok() ? path + ": no operations"
                               : std::string(trace.status().message()))
                << "\n";
      return 1;
    }
    MutableTraces().push_back(
        {std::filesystem::path(path).stem(), *std::move(trace)});
  }
  if (Traces().empty()) MutableTraces() = GenerateTraces();

  std::vector<Outcome> outcomes;
  for (const auto suite : Suites()) {
    for (Contest& contest : suite()) Register(std::move(contest), outcomes);
  }
  benchmark::RunSpecifiedBenchmarks();
  std::cout << RatioTables(outcomes);
  return outcomes.empty() ? 1 : 0;
}

}  // namespace

const std::vector<NamedTrace>& Traces() { return MutableTraces(); }

Suite::Suite(std::vector<Contest> (*contests)()) {
  Suites().push_back(contests);
}

}  // namespace unitheap::bench

int main(int argc, char** argv) { return unitheap::bench::Main(argc, argv); }
