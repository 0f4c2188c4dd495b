#include "benchmarks/unit_workloads.h"

#include <algorithm>
#include <numeric>
#include <random>

#include "absl/strings/str_cat.h"
#include "benchmarks/generated_traces.h"

namespace unitheap::bench {
namespace {

constexpr size_t kKi = 1024;
constexpr size_t kMi = kKi * kKi;

NamedUnitWorkload Lazily(std::string name,
                         std::function<UnitWorkload()> generate) {
  auto cached = std::make_shared<std::weak_ptr<const UnitWorkload>>();
  return {std::move(name), [cached, generate = std::move(generate)] {
            std::shared_ptr<const UnitWorkload> workload = cached->lock();
            if (!workload)
              workload = std::make_shared<UnitWorkload>(generate());
            *cached = workload;
            return workload;
          }};
}

UnitWorkload FromTrace(const Trace& trace) {
  constexpr size_t kUnitBytes = 16;
  constexpr size_t kLeastOps = 400'000;
  UnitWorkload workload;
  workload.units = 4 * kMi;
  workload.id_count = trace.id_count + 1;
  // A realloc holds two blocks for a moment, so ids move, and one is spare.
  std::vector<uint32_t> ids(workload.id_count);
  std::iota(ids.begin(), ids.end(), 0);
  for (const TraceOp& op : trace.ops) {
    const auto size = static_cast<uint32_t>(
        std::min((op.bytes + kUnitBytes - 1) / kUnitBytes, workload.units));
    if (op.kind == TraceOp::Kind::kRealloc) std::swap(ids[op.id], ids.back());
    workload.timed.push_back({ids[op.id], size});
    if (op.kind == TraceOp::Kind::kRealloc) {
      workload.timed.push_back({ids.back(), 0});
    }
  }
  for (const uint32_t id : trace.live_at_end) {
    workload.timed.push_back({ids[id], 0});
  }
  workload.repeats = kLeastOps / workload.timed.size() + 1;
  return workload;
}

UnitWorkload Churn(size_t units, size_t percent, size_t largest) {
  constexpr size_t kTimedOps = 400'000;
  std::mt19937_64 random(units + percent);
  UnitWorkload workload;
  workload.units = units;
  std::vector<UnitWorkload::Op> live;
  std::vector<uint32_t> unused_ids;
  size_t used = 0;
  std::vector<UnitWorkload::Op>* ops = &workload.setup;
  while (workload.timed.size() < kTimedOps) {
    if (used < units * percent / 100) {
      if (unused_ids.empty()) {
        unused_ids.push_back(static_cast<uint32_t>(workload.id_count++));
      }
      const auto size = static_cast<uint32_t>(LogUniform(random, 1, largest));
      live.push_back({unused_ids.back(), size});
      unused_ids.pop_back();
      used += size;
      ops->push_back(live.back());
    } else {
      ops = &workload.timed;
      std::swap(live[random() % live.size()], live.back());
      used -= live.back().size;
      unused_ids.push_back(live.back().id);
      ops->push_back({live.back().id, 0});
      live.pop_back();
    }
  }
  for (const UnitWorkload::Op op : live)
    workload.teardown.push_back({op.id, 0});
  return workload;
}

UnitWorkload Holes(uint32_t holes) {
  constexpr uint32_t kRequests = 2000;
  std::mt19937_64 random(1);
  UnitWorkload workload;
  workload.units = 4 * kMi;
  workload.id_count = 2 * holes + kRequests;
  workload.repeats = 100;
  for (uint32_t id = 0; id < 2 * holes; ++id) workload.setup.push_back({id, 1});
  for (uint32_t id = 0; id < 2 * holes; ++id) {
    (id % 2 == 0 ? workload.setup : workload.teardown).push_back({id, 0});
  }
  for (uint32_t i = 0; i < kRequests; ++i) {
    workload.timed.push_back(
        {2 * holes + i, static_cast<uint32_t>(2 + random() % 8)});
  }
  for (uint32_t i = kRequests; i-- > 0;) {
    workload.timed.push_back({2 * holes + i, 0});
  }
  return workload;
}

}  // namespace

std::vector<NamedUnitWorkload> TraceWorkloads() {
  std::vector<NamedUnitWorkload> workloads;
  for (const NamedTrace& named : Traces()) {
    workloads.push_back(Lazily("trace-" + named.name,
                               [&named] { return FromTrace(named.trace); }));
  }
  return workloads;
}

std::vector<NamedUnitWorkload> ChurnWorkloads() {
  return {Lazily("churn-64Ki-75%", [] { return Churn(64 * kKi, 75, 64); }),
          Lazily("churn-1Mi-75%", [] { return Churn(kMi, 75, 256); }),
          Lazily("churn-1Mi-92%", [] { return Churn(kMi, 92, 256); }),
          Lazily("churn-1Mi-97%", [] { return Churn(kMi, 97, 256); }),
          Lazily("churn-16Mi-75%", [] { return Churn(16 * kMi, 75, 256); })};
}

std::vector<NamedUnitWorkload> HoleWorkloads() {
  std::vector<NamedUnitWorkload> workloads;
  for (const uint32_t holes : {1'000U, 10'000U, 100'000U, 1'000'000U}) {
    workloads.push_back(Lazily(absl::StrCat("holes-", holes),
                               [holes] { return Holes(holes); }));
  }
  return workloads;
}

}  // namespace unitheap::bench
