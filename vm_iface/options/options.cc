#include "vm_iface/options/options.h"

#include <bit>
#include <cstdint>
#include <optional>

#include "absl/strings/match.h"
#include "absl/strings/str_cat.h"

namespace unitheap {
namespace {

constexpr size_t kMostNameBytes = 128;

// Takes one character off the front of `text`; nothing if it is not UTF-8.
std::optional<uint32_t> TakeCharacter(absl::string_view& text) {
  const auto lead = static_cast<uint8_t>(text.front());
  const auto length = static_cast<size_t>(std::countl_one(lead));
  if (length == 0) {
    text.remove_prefix(1);
    return lead;
  }
  if (length == 1 || length > 4 || length > text.size()) return std::nullopt;
  uint32_t code = lead & (0x7fU >> length);
  for (const char byte : text.substr(1, length - 1)) {
    if ((byte & 0xc0) != 0x80) return std::nullopt;
    code = code << 6 | static_cast<uint32_t>(byte & 0x3f);
  }
  text.remove_prefix(length);
  constexpr uint32_t kLeastByLength[] = {0, 0, 0x80, 0x800, 0x10000};
  const bool surrogate = code >= 0xd800 && code <= 0xdfff;
  if (code < kLeastByLength[length] || code > 0x10ffff || surrogate) {
    return std::nullopt;
  }
  return code;
}

// Includes the characters that break a line or reorder the text around them.
bool IsControl(uint32_t code) {
  return code < 0x20 || (code >= 0x7f && code < 0xa0) ||
         (code >= 0x2028 && code <= 0x202e) ||
         (code >= 0x2066 && code <= 0x2069);
}

void AddLimit(OptionParser& parser, Pages* out) {
  parser.Add("limit", "a size such as 4096, 512K, 64M or 2GiB, or none",
             [out](absl::string_view text) {
               const std::optional<Bytes> size = ParseSize(text);
               *out = size ? Pages(size->value() / kPageBytes) : kNoLimit;
               return size.has_value() || absl::EqualsIgnoreCase(text, "none");
             });
}

void AddChunks(OptionParser& parser, const char* key,
               std::optional<Chunks>* out) {
  parser.Add(key, "a size above zero, such as 64M or 2GiB",
             [out](absl::string_view text) {
               const Bytes size = ParseSize(text).value_or(Bytes(0));
               *out = ChunksToHold(PagesToHold(size));
               return size != Bytes(0);
             });
}

void AddHeapOptions(OptionParser& parser, HeapOptions* out) {
  parser.Add("name", kNameRule, [out](absl::string_view text) {
    out->name = std::string(text);
    return IsValidName(text);
  });
  AddLimit(parser, &out->limit);
  AddChunks(parser, "reservation", &out->reservation);
  parser.Add("purge_delay", "a time such as 250ms or 10s, or never",
             [out](absl::string_view text) {
               out->purge_delay = ParseDuration(text);
               return out->purge_delay.has_value() ||
                      absl::EqualsIgnoreCase(text, "never");
             });
  parser.AddFlag("purge_thread", &out->purge_thread);
  parser.Add("huge_pages", "yes, no or system", [out](absl::string_view text) {
    out->huge_pages = ParseFlag(text);
    return out->huge_pages.has_value() ||
           absl::EqualsIgnoreCase(text, "system");
  });
  parser.AddChoice("released",
                   {{"keep", ReleasedPages::kKeep},
                    {"poison", ReleasedPages::kPoison},
                    {"protect", ReleasedPages::kProtect}},
                   &out->released);

  const auto any_text = [](absl::string_view /*text*/) { return true; };
  parser.Add("stats_file", "a path", any_text);
  parser.Add("stats_socket", "a path", any_text);
  parser.Add("stats_tcp", "PORT or ADDRESS:PORT", any_text);
}

}  // namespace

absl::StatusOr<ParsedHeapOptions> ParseHeapOptions(const char* text,
                                                   const char* overrides) {
  ParsedHeapOptions parsed;
  OptionParser parser;
  AddHeapOptions(parser, &parsed.heap);
  if (absl::Status status = parser.Parse(text); !status.ok()) return status;
  if (const absl::Status status = parser.Parse(overrides); !status.ok()) {
    return absl::InvalidArgumentError(
        absl::StrCat("UNITHEAP_OPTIONS: ", status.message()));
  }
  parsed.given = parser.given();
  return parsed;
}

void AddSpaceOptions(OptionParser& parser, SpaceOptions* out) {
  AddLimit(parser, &out->limit);
  AddChunks(parser, "extent", &out->extent);
}

bool IsValidName(absl::string_view name) {
  if (name.empty() || name.size() > kMostNameBytes) return false;
  while (!name.empty()) {
    const std::optional<uint32_t> code = TakeCharacter(name);
    if (!code.has_value() || IsControl(*code)) return false;
  }
  return true;
}

}  // namespace unitheap
