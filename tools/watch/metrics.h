#ifndef UNITHEAP_TOOLS_WATCH_METRICS_H_
#define UNITHEAP_TOOLS_WATCH_METRICS_H_

#include <prometheus/metric_family.h>

#include <map>
#include <string>
#include <vector>

#include "unitheap/v1/stats.pb.h"

namespace unitheap::watch {

// Snapshots as Prometheus metrics, in its base units. Names and labels are
// public: docs/stats.md lists them.
class Metrics {
 public:
  void AddVm(const std::string& target, const v1::Snapshot& snapshot);
  void AddDownVm(const std::string& target);

  // In order of name.
  std::vector<prometheus::MetricFamily> TakeFamilies();

 private:
  std::map<std::string, prometheus::MetricFamily> families_;
};

}  // namespace unitheap::watch

#endif  // UNITHEAP_TOOLS_WATCH_METRICS_H_
