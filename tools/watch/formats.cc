#include "tools/watch/formats.h"

#include <google/protobuf/text_format.h>
#include <google/protobuf/util/json_util.h>
#include <prometheus/text_serializer.h>

#include <sstream>

#include "tools/watch/metrics.h"
#include "tools/watch/stats_view.h"

namespace unitheap::watch {
namespace {

// A later release's fields are left out: as bare numbers they would not parse.
std::string ToTextProto(const v1::Snapshot& snapshot) {
  google::protobuf::TextFormat::Printer printer;
  printer.SetHideUnknownFields(true);
  std::string text;
  printer.PrintToString(snapshot, &text);
  return text;
}

}  // namespace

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
      out << snapshot.SerializeAsString();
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

}  // namespace unitheap::watch
