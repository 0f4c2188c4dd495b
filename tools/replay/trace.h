// Allocation traces in the `.rep` format of the CS:APP malloc lab.

#ifndef UNITHEAP_TOOLS_REPLAY_TRACE_H_
#define UNITHEAP_TOOLS_REPLAY_TRACE_H_

#include <cstddef>
#include <cstdint>
#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "tools/input/text_reader.h"

namespace unitheap {

// One operation in tidy form: kAlloc names an id that is not live, and kRealloc
// and kFree name one that is.
struct TraceOp {
  enum class Kind : uint8_t { kAlloc, kRealloc, kFree };

  Kind kind;
  uint32_t id;   // Below Trace::id_count. A freed id is used again.
  size_t bytes;  // The new size, at least 1; 0 for kFree.

  friend bool operator==(const TraceOp&, const TraceOp&) = default;
};

struct Trace {
  static constexpr size_t kMaxOps = size_t{1} << 28;

  std::vector<TraceOp> ops;

  // The blocks that `ops` leaves live. Free them to replay the trace again.
  std::vector<uint32_t> live_at_end;

  // The most blocks that are live at once, whatever ids the file used.
  size_t id_count = 0;

  // The operation lines read, with those that do nothing, such as `f -1`.
  size_t op_lines = 0;

  // The most bytes that are live at once, as the file asked for them.
  size_t peak_live_bytes = 0;

  // Signs that the file was cut short. Each starts with "file:line".
  std::vector<std::string> warnings;
};

// Time and memory are linear in the number of lines, whatever the header says.
// docs/commands.md lists the forms accepted. An error starts with "file:line".
absl::StatusOr<Trace> ReadTrace(TextReader& reader);

// The path "-" is standard input.
absl::StatusOr<Trace> ReadTraceFile(const std::string& path);

}  // namespace unitheap

#endif  // UNITHEAP_TOOLS_REPLAY_TRACE_H_
