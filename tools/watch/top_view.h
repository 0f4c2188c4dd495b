#ifndef UNITHEAP_TOOLS_WATCH_TOP_VIEW_H_
#define UNITHEAP_TOOLS_WATCH_TOP_VIEW_H_

#include <cstddef>
#include <cstdint>
#include <deque>
#include <map>

#include "tools/watch/text.h"
#include "unitheap/v1/stats.pb.h"

namespace unitheap::watch {

// What `unitheap top` shows: the latest snapshot, with rates since the one
// before it.
class TopView {
 public:
  void Update(v1::Snapshot snapshot);

  // A screenful, with no line wider than `columns`.
  Lines Screen(size_t columns) const;

  // One line of key=value pairs for each space and each counter, for a pipe or
  // a log.
  Lines Log() const;

 private:
  v1::Snapshot current_;
  v1::Snapshot previous_;
  std::map<uint64_t, std::deque<double>> used_history_;  // By heap id; bytes.
};

}  // namespace unitheap::watch

#endif  // UNITHEAP_TOOLS_WATCH_TOP_VIEW_H_
