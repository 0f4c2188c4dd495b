#include "vm_iface/options/options.h"

#include <algorithm>
#include <tuple>
#include <utility>

#include "absl/strings/ascii.h"
#include "absl/strings/match.h"
#include "absl/strings/str_cat.h"
#include "vm_iface/options/awaited_spaces.h"
#include "vm_iface/options/values.h"

namespace unitheap {
namespace {

// Allocates nothing, since uh_heap_option cannot report a failure.
bool IsSpellingOf(absl::string_view typed, absl::string_view key) {
  return std::ranges::equal(typed, key, [](char one, char canonical) {
    return absl::ascii_tolower(static_cast<unsigned char>(one)) == canonical ||
           (one == '-' && canonical == '_');
  });
}

// A parser with the keys of a heap and of its spaces.
class HeapParser {
 public:
  HeapParser() {
    std::apply([&](auto&... kind) { (AddKeys(spaces_, &kind), ...); }, trial_);
    AddKeys(parser_, &heap_);
    parser_.AddKeysOfSpaces(&spaces_);
  }
  HeapParser(const HeapParser&) = delete;
  HeapParser& operator=(const HeapParser&) = delete;

  OptionParser* operator->() { return &parser_; }
  ParsedHeapOptions Finish() {
    return {std::move(heap_), HeapSettings(parser_.given())};
  }

 private:
  // A setting for a space is tried on these now, so that a slip is reported
  // even if the space is never created.
  EverySpacesOptions trial_;
  OptionParser spaces_;
  HeapOptions heap_;
  OptionParser parser_;
};

absl::Status InOverrides(const absl::Status& mistake) {
  return absl::InvalidArgumentError(
      absl::StrCat("UNITHEAP_OPTIONS: ", mistake.message()));
}

absl::Status CheckInterval(const HeapSettings& settings) {
  if (settings.Find("stats_interval") && !settings.Find("stats_file")) {
    return absl::InvalidArgumentError("option stats_interval needs stats_file");
  }
  return absl::OkStatus();
}

}  // namespace

HeapSettings::HeapSettings(std::vector<Setting> given)
    : given_(std::move(given)) {
  for (Setting& setting : given_) {
    if (setting.key == "stats_file" || setting.key == "peak_file" ||
        setting.key == "stats_socket") {
      setting.value = ExpandHome(setting.value);
    }
  }
}

const char* HeapSettings::Find(absl::string_view key) const {
  const char* value = nullptr;
  for (const Setting& setting : given_) {
    if (setting.space.empty() && IsSpellingOf(key, setting.key)) {
      value = setting.value.c_str();
    }
  }
  return value;
}

void HeapSettings::ApplyTo(absl::string_view space, const OptionParser& parser,
                           OnMistake on_mistake) const {
  NoteSpaceCame(space);
  for (const Setting& setting : given_) {
    if (!absl::EqualsIgnoreCase(setting.space, space)) continue;
    if (const absl::Status status = parser.Apply(setting); !status.ok()) {
      on_mistake(absl::InvalidArgumentError(absl::StrCat(
          "UNITHEAP_OPTIONS or the heap's options do not fit this kind of "
          "space: ",
          status.message())));
    }
  }
}

absl::StatusOr<ParsedHeapOptions> ParseHeapOptions(const char* text,
                                                   const char* overrides) {
  HeapParser parser;
  if (absl::Status status = parser->Parse(text); !status.ok()) return status;
  if (const absl::Status status = parser->Parse(overrides); !status.ok()) {
    return InOverrides(status);
  }
  ParsedHeapOptions parsed = parser.Finish();
  if (absl::Status status = CheckInterval(parsed.settings); !status.ok()) {
    return status;
  }
  return parsed;
}

ParsedHeapOptions ParseValidHeapOptions(const char* overrides,
                                        OnMistake on_mistake) {
  if (auto parsed = ParseHeapOptions(nullptr, overrides); parsed.ok()) {
    return *std::move(parsed);
  }
  const auto report = [&](const absl::Status& status) {
    if (!status.ok()) on_mistake(InOverrides(status));
  };
  // A refused value may leave its mark, so the valid ones are read afresh.
  HeapParser trial;
  for (const Setting& setting : trial->Split(overrides, report)) {
    report(trial->Accept(setting));
  }
  const absl::Status interval = CheckInterval(HeapSettings(trial->given()));
  report(interval);
  HeapParser parser;
  for (const Setting& setting : trial->given()) {
    if (interval.ok() || setting.key != "stats_interval") {
      report(parser->Accept(setting));
    }
  }
  return parser.Finish();
}

}  // namespace unitheap
