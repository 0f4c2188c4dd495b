// Any text is a trace that is read or refused. One that is read must be tidy,
// and must come back the same after being written out.

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <cstdlib>
#include <set>
#include <string>
#include <vector>

#include "absl/strings/match.h"
#include "absl/strings/str_cat.h"
#include "tools/input/text_reader.h"
#include "tools/replay/trace.h"

namespace unitheap {
namespace {

void Check(bool holds) {
  if (!holds) std::abort();
}

absl::StatusOr<Trace> Read(absl::string_view text) {
  TextReader reader = *TextReader::OpenText("input", text);
  return ReadTrace(reader);
}

void CheckTidy(const Trace& trace) {
  std::set<uint32_t> live;
  size_t most_live = 0;
  for (const TraceOp& op : trace.ops) {
    Check(op.id < trace.id_count);
    Check(live.contains(op.id) == (op.kind != TraceOp::Kind::kAlloc));
    Check((op.bytes == 0) == (op.kind == TraceOp::Kind::kFree));
    if (op.kind == TraceOp::Kind::kAlloc) live.insert(op.id);
    if (op.kind == TraceOp::Kind::kFree) live.erase(op.id);
    most_live = std::max(most_live, live.size());
  }
  Check(most_live == trace.id_count);
  Check(trace.ops.size() <= trace.op_lines);
  Check(trace.live_at_end == std::vector(live.begin(), live.end()));
}

std::string Write(const Trace& trace) {
  std::string text;
  for (const TraceOp& op : trace.ops) {
    if (op.kind == TraceOp::Kind::kFree) {
      absl::StrAppend(&text, "f ", op.id, "\n");
    } else {
      // A block of one byte may have been asked for as zero, and must not make
      // the live bytes overflow now.
      const bool alloc = op.kind == TraceOp::Kind::kAlloc;
      absl::StrAppend(&text, alloc ? "a " : "r ", op.id, " ",
                      alloc && op.bytes == 1 ? 0 : op.bytes, "\n");
    }
  }
  return text;
}

void Fuzz(absl::string_view text) {
  const absl::StatusOr<Trace> trace = Read(text);
  if (!trace.ok()) {
    Check(absl::StartsWith(trace.status().message(), "input:"));
    return;
  }
  CheckTidy(*trace);
  const absl::StatusOr<Trace> again = Read(Write(*trace));
  Check(again.ok() && again->ops == trace->ops);
}

}  // namespace
}  // namespace unitheap

extern "C" int LLVMFuzzerTestOneInput(const uint8_t* data, size_t size) {
  unitheap::Fuzz({reinterpret_cast<const char*>(data), size});
  return 0;
}
