// The unit table's two search policies.

#include <vector>

#include "benchmarks/harness.h"
#include "benchmarks/table_allocator.h"
#include "benchmarks/unit_workloads.h"

namespace unitheap::bench {
namespace {

const Suite kSuite([] {
  std::vector<Contest> contests;
  for (const auto& workloads : {TraceWorkloads(), ChurnWorkloads()}) {
    for (const NamedUnitWorkload& workload : workloads) {
      contests.push_back(
          {"table/" + workload.name,
           {UnitContender<TableAllocator<Segregated>>("segregated", workload),
            UnitContender<TableAllocator<FirstFit>>("first-fit", workload)},
           /*passes=*/5});
    }
  }
  // First fit would walk every hole for each request, which takes hours.
  for (const NamedUnitWorkload& workload : HoleWorkloads()) {
    contests.push_back(
        {"table-holes/" + workload.name,
         {UnitContender<TableAllocator<Segregated>>("segregated", workload)}});
  }
  return contests;
});

}  // namespace
}  // namespace unitheap::bench
