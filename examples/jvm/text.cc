#include "examples/jvm/text.h"

#include <bit>
#include <cstdint>
#include <iostream>

#include "absl/strings/ascii.h"

namespace jvm {

std::u16string Utf8ToUtf16(absl::string_view utf8) {
  std::u16string utf16;
  for (size_t i = 0; i < utf8.size();) {
    const auto lead = static_cast<uint8_t>(utf8[i++]);
    const int length = std::countl_one(lead);
    uint32_t code = lead & (0x7FU >> length);
    int read = 1;
    for (; read < length && i < utf8.size() && (utf8[i] & 0xC0) == 0x80;
         ++read) {
      code = code << 6 | (static_cast<uint8_t>(utf8[i++]) & 0x3FU);
    }
    if (length == 1 || length > 4 || read < length || code > 0x10FFFF) {
      code = 0xFFFD;
    } else if (code > 0xFFFF) {
      utf16 += static_cast<char16_t>(0xD800 + ((code - 0x10000) >> 10));
      code = 0xDC00 + (code & 0x3FF);
    }
    utf16 += static_cast<char16_t>(code);
  }
  return utf16;
}

void Complain(absl::string_view problem, absl::string_view prefix) {
  std::string line(prefix);
  for (char c : problem)
    line += absl::ascii_iscntrl(static_cast<uint8_t>(c)) ? '?' : c;
  std::cerr << line + "\n";
}

}  // namespace jvm
