#include "runtime/base/utf8.h"

#include <bit>
#include <cstdint>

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

}  // namespace unitheap
