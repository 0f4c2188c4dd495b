#include "vm_iface/options/options.h"

#include <algorithm>
#include <tuple>

#include "absl/strings/ascii.h"
#include "absl/strings/match.h"
#include "absl/strings/str_cat.h"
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

absl::Status HeapSettings::ApplyTo(absl::string_view space,
                                   const OptionParser& parser) const {
  for (const Setting& setting : given_) {
    if (!absl::EqualsIgnoreCase(setting.space, space)) continue;
    if (const absl::Status status = parser.Apply(setting); !status.ok()) {
      return absl::InvalidArgumentError(absl::StrCat(
          "UNITHEAP_OPTIONS or the heap's options do not fit this kind of "
          "space: ",
          status.message()));
    }
  }
  return absl::OkStatus();
}

absl::StatusOr<ParsedHeapOptions> ParseHeapOptions(const char* text,
                                                   const char* overrides) {
  // A setting for a space is tried on these now, so that a slip is reported
  // even if the space is never created.
  EverySpacesOptions trial;
  OptionParser spaces;
  std::apply([&](auto&... kind) { (AddKeys(spaces, &kind), ...); }, trial);

  ParsedHeapOptions parsed;
  OptionParser parser;
  AddKeys(parser, &parsed.heap);
  parser.AddKeysOfSpaces(&spaces);
  if (absl::Status status = parser.Parse(text); !status.ok()) return status;
  if (const absl::Status status = parser.Parse(overrides); !status.ok()) {
    return absl::InvalidArgumentError(
        absl::StrCat("UNITHEAP_OPTIONS: ", status.message()));
  }
  parsed.settings = HeapSettings(parser.given());
  if (parsed.settings.Find("stats_interval") &&
      !parsed.settings.Find("stats_file")) {
    return absl::InvalidArgumentError("option stats_interval needs stats_file");
  }
  return parsed;
}

}  // namespace unitheap
