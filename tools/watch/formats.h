#ifndef UNITHEAP_TOOLS_WATCH_FORMATS_H_
#define UNITHEAP_TOOLS_WATCH_FORMATS_H_

#include <iosfwd>
#include <string>

#include "unitheap/v1/stats.pb.h"

namespace unitheap::watch {

enum class Format { kText, kJson, kTextProto, kBinary, kPrometheus };

// `target` is where the snapshot came from, for Prometheus's label.
void WriteSnapshot(const v1::Snapshot& snapshot, Format format,
                   const std::string& target, std::ostream& out);

}  // namespace unitheap::watch

#endif  // UNITHEAP_TOOLS_WATCH_FORMATS_H_
