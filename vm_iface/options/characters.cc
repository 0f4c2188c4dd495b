#include "vm_iface/options/characters.h"

#include <bit>
#include <cstdint>

#include "absl/strings/escaping.h"
#include "absl/strings/str_cat.h"

namespace unitheap {

std::optional<char32_t> ConsumeCharacter(absl::string_view& text) {
  const auto lead = static_cast<uint8_t>(text.front());
  const auto length = static_cast<size_t>(std::countl_one(lead));
  text.remove_prefix(1);
  if (length == 0) return lead;
  if (length == 1 || length > 4 || length - 1 > text.size()) {
    return std::nullopt;
  }
  char32_t code = lead & (0x7fU >> length);
  for (const char byte : text.substr(0, length - 1)) {
    if ((byte & 0xc0) != 0x80) return std::nullopt;
    code = code << 6 | static_cast<char32_t>(byte & 0x3f);
  }
  constexpr char32_t kLeastByLength[] = {0, 0, 0x80, 0x800, 0x10000};
  const bool surrogate = code >= 0xd800 && code <= 0xdfff;
  if (code < kLeastByLength[length] || code > 0x10ffff || surrogate) {
    return std::nullopt;
  }
  text.remove_prefix(length - 1);
  return code;
}

bool IsControl(char32_t character) {
  const auto within = [=](char32_t first, char32_t last) {
    return first <= character && character <= last;
  };
  return within(0, 0x1f) || within(0x7f, 0x9f) ||  // C0, delete and C1.
         within(0x2028, 0x2029) ||  // Line and paragraph separators.
         within(0x202a, 0x202e) ||  // Embeddings and overrides of direction.
         within(0x2066, 0x2069);    // Isolates of direction.
}

bool IsValidName(absl::string_view name) {
  constexpr size_t kMostBytes = 128;
  if (name.empty() || name.size() > kMostBytes) return false;
  while (!name.empty()) {
    const std::optional<char32_t> character = ConsumeCharacter(name);
    if (!character.has_value() || IsControl(*character)) return false;
  }
  return true;
}

std::string Excerpt(absl::string_view text) {
  constexpr size_t kMostShown = 80;
  return absl::StrCat("\"", absl::CHexEscape(text.substr(0, kMostShown)),
                      text.size() > kMostShown ? "...\"" : "\"");
}

}  // namespace unitheap
