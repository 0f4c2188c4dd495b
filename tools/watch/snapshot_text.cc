#include "tools/watch/snapshot_text.h"

#include <google/protobuf/io/tokenizer.h>
#include <google/protobuf/stubs/logging.h>
#include <google/protobuf/text_format.h>
#include <google/protobuf/util/json_util.h>

#include <algorithm>
#include <optional>

#include "absl/strings/ascii.h"
#include "absl/strings/match.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/str_replace.h"
#include "tools/input/text_reader.h"
#include "tools/watch/snapshot.h"
#include "tools/watch/text.h"

namespace unitheap::watch {
namespace {

// The comments around textproto. They have no blank for an editor to change.
constexpr char kBeginMark[] = "begin:unitheap.v1.Snapshot";
constexpr char kEndMark[] = "end:unitheap.v1.Snapshot";
constexpr int kMaxNesting = 100;

absl::Status Refuse(const std::string& place, absl::string_view reason) {
  constexpr size_t kMostColumns = 200;
  const std::string line = absl::StrReplaceAll(reason, {{"\n", " "}});
  return absl::InvalidArgumentError(
      absl::StrCat(place, ": ", Clip(Printable(line), kMostColumns)));
}

absl::StatusOr<v1::Snapshot> ParseBinary(const std::string& name,
                                         const std::string& bytes) {
  absl::StatusOr<v1::Snapshot> snapshot = ParseSnapshot(bytes);
  if (snapshot.ok()) return snapshot;
  return Refuse(name, snapshot.status().message());
}

absl::StatusOr<v1::Snapshot> ParseJson(const std::string& name,
                                       const std::string& text) {
  google::protobuf::util::JsonParseOptions options;
  options.ignore_unknown_fields = true;  // A later release's.
  v1::Snapshot snapshot;
  const auto status =
      google::protobuf::util::JsonStringToMessage(text, &snapshot, options);
  if (!status.ok()) {
    return Refuse(name, "not a snapshot's JSON, or cut short: " +
                            std::string(status.message()));
  }
  if (snapshot.format_version() == 0) {
    return Refuse(name, "not a snapshot's JSON: it has no format_version");
  }
  return ParseBinary(name, snapshot.SerializeAsString());
}

class FirstError : public google::protobuf::io::ErrorCollector {
 public:
  explicit FirstError(const std::string& name) : name_(name) {}

  void AddError(int line, int /*column*/, const std::string& message) override {
    status_.Update(Refuse(absl::StrCat(name_, ":", line + 1), message));
  }

  const absl::Status& status() const { return status_; }

 private:
  const std::string& name_;
  absl::Status status_;
};

absl::StatusOr<v1::Snapshot> ParseTextProto(const std::string& name,
                                            const std::string& text) {
  if (absl::StrContains(text, kBeginMark) &&
      !absl::StrContains(text, kEndMark)) {
    return Refuse(
        name,
        absl::StrCat("the snapshot was cut short: its last line should be # ",
                     kEndMark));
  }
  FirstError error(name);
  google::protobuf::TextFormat::Parser parser;
  parser.RecordErrorsTo(&error);
  parser.AllowUnknownField(true);  // A later release's.
  parser.SetRecursionLimit(kMaxNesting);
  v1::Snapshot snapshot;
  if (!parser.ParseFromString(text, &snapshot)) {
    return error.status().ok() ? Refuse(name, "not textproto") : error.status();
  }
  return ParseBinary(name, snapshot.SerializeAsString());
}

}  // namespace

std::string ToJson(const v1::Snapshot& snapshot) {
  // The printer would take an unknown field for the known one of its number.
  v1::Snapshot known = snapshot;
  known.DiscardUnknownFields();
  google::protobuf::util::JsonPrintOptions options;
  options.add_whitespace = true;
  options.always_print_primitive_fields = true;
  options.preserve_proto_field_names = true;
  std::string json;
  // It can fail only for a well-known type, and the schema has none.
  google::protobuf::util::MessageToJsonString(known, &json, options);
  return json;
}

// A later release's fields are left out: as bare numbers they would not parse.
std::string ToTextProto(const v1::Snapshot& snapshot) {
  google::protobuf::TextFormat::Printer printer;
  printer.SetHideUnknownFields(true);
  std::string text;
  printer.PrintToString(snapshot, &text);
  return absl::StrCat("# ", kBeginMark, "\n", text, "# ", kEndMark, "\n");
}

absl::StatusOr<v1::Snapshot> ParseAnySnapshot(const std::string& name,
                                              const std::string& bytes) {
  absl::StatusOr<v1::Snapshot> binary = ParseBinary(name, bytes);
  if (binary.ok() || bytes.size() > kMaxSnapshotBytes) return binary;
  const std::optional<std::string> text = TextReader::Decode(bytes);
  if (!text.has_value()) return binary;
  const bool is_json =
      absl::StartsWith(absl::StripLeadingAsciiWhitespace(*text), "{");
  if (!is_json && !absl::StrContains(*text, "format_version")) return binary;

  const auto opens_record = [](char c) { return c == '{' || c == '<'; };
  if (std::ranges::count_if(*text, opens_record) > kMaxRecords) {
    return Refuse(name, absl::StrCat("a snapshot may have at most ",
                                     kMaxRecords, " records"));
  }
  const google::protobuf::LogSilencer quiet;  // It would log bad UTF-8.
  return is_json ? ParseJson(name, *text) : ParseTextProto(name, *text);
}

}  // namespace unitheap::watch
