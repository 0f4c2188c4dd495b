#include "vm_iface/options/characters.h"

#include "absl/strings/escaping.h"
#include "absl/strings/str_cat.h"

namespace unitheap {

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
