#include "tools/replay/trace.h"

#include <algorithm>
#include <optional>
#include <span>
#include <utility>

#include "absl/container/flat_hash_map.h"
#include "absl/container/flat_hash_set.h"
#include "absl/strings/numbers.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/str_join.h"

namespace unitheap {
namespace {

using Words = std::span<const absl::string_view>;

// Turns lines into tidy operations, and the file's ids into dense ones.
class TraceBuilder {
 public:
  absl::Status AddLine(Words words) {
    if (SkipHeader(words)) return absl::OkStatus();
    if (++trace_.op_lines > Trace::kMaxOps) {
      return absl::InvalidArgumentError(absl::StrCat(
          "a trace holds at most ", Trace::kMaxOps, " operations"));
    }

    const absl::string_view verb = words[0];
    const bool sized = verb == "a" || verb == "r";
    if ((!sized && verb != "f") || words.size() < 2 ||
        words.size() > (sized ? 3 : 2)) {
      return absl::InvalidArgumentError(
          absl::StrCat("expected 'a ID BYTES', 'r ID BYTES' or 'f ID', not ",
                       Quoted(absl::StrJoin(words, " "))));
    }
    if (verb == "f" && words[1] == "-1") return absl::OkStatus();

    const absl::StatusOr<uint64_t> name = ParseNumber(words[1], "ID");
    if (!name.ok()) return name.status();
    if (verb == "f") return Free(*name);

    const absl::StatusOr<size_t> bytes = SizeOn(words);
    if (!bytes.ok()) return bytes.status();
    return verb == "a" ? Alloc(*name, *bytes) : Realloc(*name, *bytes);
  }

  // Takes back the last line, which AddLine refused, if it looks like the stump
  // of a good one: a verb alone, or an operation that the header promised.
  bool DropStump(Words words) {
    const bool is_verb = words[0] == "a" || words[0] == "r" || words[0] == "f";
    if (!is_verb || (words.size() > 1 && promised_ops_ < trace_.op_lines)) {
      return false;
    }
    --trace_.op_lines;
    return true;
  }

  void Warn(const std::string& position, absl::string_view reason) {
    trace_.warnings.push_back(absl::StrCat(position, ": warning: ", reason,
                                           "; was the trace cut short?"));
  }

  Trace Finish(const std::string& position) && {
    if (trace_.op_lines < promised_ops_) {
      Warn(position,
           absl::StrCat("the header says ", promised_ops_,
                        " operations, and there are ", trace_.op_lines));
    } else if (trace_.op_lines == 0 && trace_.warnings.empty()) {
      Warn(position, "there are no operations");
    }
    for (const auto& [name, block] : live_) {
      trace_.live_at_end.push_back(block.id);
    }
    std::sort(trace_.live_at_end.begin(), trace_.live_at_end.end());
    return std::move(trace_);
  }

 private:
  static constexpr size_t kHeaderNumbers = 4;
  static constexpr size_t kPlaceOfOpCount = 2;

  struct Block {
    uint32_t id;
    size_t bytes;
  };

  bool SkipHeader(Words words) {
    const auto is_number = [](absl::string_view word) {
      double ignored = 0;
      return absl::SimpleAtod(word, &ignored);
    };
    if (trace_.op_lines > 0 ||
        header_numbers_ + words.size() > kHeaderNumbers ||
        !std::all_of(words.begin(), words.end(), is_number)) {
      return false;
    }
    for (const absl::string_view word : words) {
      if (header_numbers_++ == kPlaceOfOpCount) {
        promised_ops_ = ParseNumber(word, "").value_or(0);
      }
    }
    return true;
  }

  // A line with no size repeats the last size given.
  absl::StatusOr<size_t> SizeOn(Words words) {
    if (words.size() == 3) {
      const absl::StatusOr<uint64_t> bytes = ParseNumber(words[2], "BYTES");
      if (!bytes.ok()) return bytes.status();
      last_size_ = *bytes;
    }
    if (last_size_.has_value()) return *last_size_;
    return absl::InvalidArgumentError(
        "BYTES is missing, and there is no earlier size to repeat");
  }

  absl::Status Alloc(uint64_t name, size_t bytes) {
    const auto [entry, added] = live_.try_emplace(name);
    if (!added) {
      return absl::InvalidArgumentError(
          absl::StrCat("id ", name, " is allocated again while it is live"));
    }
    null_names_.erase(name);
    entry->second = {.id = TakeId(), .bytes = 0};
    return SetSize(TraceOp::Kind::kAlloc, entry->second, bytes);
  }

  absl::Status Realloc(uint64_t name, size_t bytes) {
    if (bytes == 0) {
      null_names_.insert(name);
      return Free(name);
    }
    const auto entry = live_.find(name);
    if (entry == live_.end()) return Alloc(name, bytes);
    return SetSize(TraceOp::Kind::kRealloc, entry->second, bytes);
  }

  absl::Status Free(uint64_t name) {
    const auto entry = live_.find(name);
    if (entry == live_.end()) {
      if (null_names_.contains(name)) return absl::OkStatus();
      return absl::InvalidArgumentError(
          absl::StrCat("id ", name, " is freed while it is not live"));
    }
    const Block block = entry->second;
    live_.erase(entry);
    live_bytes_ -= block.bytes;
    spare_ids_.push_back(block.id);
    trace_.ops.push_back({TraceOp::Kind::kFree, block.id, 0});
    return absl::OkStatus();
  }

  absl::Status SetSize(TraceOp::Kind kind, Block& block, size_t bytes) {
    if (__builtin_add_overflow(live_bytes_ - block.bytes, bytes,
                               &live_bytes_)) {
      return absl::OutOfRangeError(
          "the live blocks add up to more than a 64-bit address space");
    }
    block.bytes = bytes;
    trace_.peak_live_bytes = std::max(trace_.peak_live_bytes, live_bytes_);
    trace_.ops.push_back({kind, block.id, std::max<size_t>(bytes, 1)});
    return absl::OkStatus();
  }

  uint32_t TakeId() {
    if (spare_ids_.empty()) return static_cast<uint32_t>(trace_.id_count++);
    const uint32_t id = spare_ids_.back();
    spare_ids_.pop_back();
    return id;
  }

  Trace trace_;
  // A name is an id as the file spells it.
  absl::flat_hash_map<uint64_t, Block> live_;
  // `r ID 0` leaves a null pointer under its name, which may then be freed.
  absl::flat_hash_set<uint64_t> null_names_;
  std::vector<uint32_t> spare_ids_;
  std::optional<size_t> last_size_;
  size_t live_bytes_ = 0;
  size_t header_numbers_ = 0;
  uint64_t promised_ops_ = 0;
};

}  // namespace

absl::StatusOr<Trace> ReadTrace(TextReader& reader) {
  TraceBuilder builder;
  while (reader.NextLine()) {
    const absl::Status status = builder.AddLine(reader.words());
    if (reader.ends_in_mid_line() &&
        (status.ok() || (absl::IsInvalidArgument(status) &&
                         builder.DropStump(reader.words())))) {
      builder.Warn(reader.Position(), "the file ends in mid-line");
    } else if (!status.ok()) {
      return reader.Locate(status);
    }
  }
  if (!reader.status().ok()) return reader.status();
  return std::move(builder).Finish(reader.Position());
}

absl::StatusOr<Trace> ReadTraceFile(const std::string& path) {
  absl::StatusOr<TextReader> reader = TextReader::Open(path);
  if (!reader.ok()) return reader.status();
  return ReadTrace(*reader);
}

}  // namespace unitheap
