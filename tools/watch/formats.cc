#include "tools/watch/formats.h"

#include <prometheus/text_serializer.h>

#include <sstream>

#include "proto/whole.h"
#include "tools/watch/metrics.h"
#include "tools/watch/snapshot_text.h"
#include "tools/watch/stats_view.h"

namespace unitheap::watch {

void WriteSnapshot(const v1::Snapshot& snapshot, Format format,
                   const std::string& target, std::ostream& out) {
  switch (format) {
    case Format::kText:
      for (const std::string& line : StatsView(snapshot)) out << line << '\n';
      break;
    case Format::kJson:
      out << ToJson(snapshot);
      break;
    case Format::kTextProto:
      out << ToTextProto(snapshot);
      break;
    case Format::kBinary:
      out << SerializeWhole(snapshot);
      break;
    case Format::kPrometheus: {
      Metrics metrics;
      metrics.AddVm(target, snapshot);
      // It writes a character at a time, which is slow on standard output.
      std::ostringstream text;
      prometheus::TextSerializer().Serialize(text, metrics.TakeFamilies());
      out << text.view();
      break;
    }
  }
}

}  // namespace unitheap::watch
