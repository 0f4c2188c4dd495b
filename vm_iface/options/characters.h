// Which characters of a user's text are safe to show.

#ifndef UNITHEAP_VM_IFACE_OPTIONS_CHARACTERS_H_
#define UNITHEAP_VM_IFACE_OPTIONS_CHARACTERS_H_

#include <string>

#include "absl/strings/string_view.h"
#include "runtime/base/utf8.h"

namespace unitheap {

// Whether a terminal would obey `character`, or it would break a line or turn
// the rest of one around.
bool IsControl(char32_t character);

inline constexpr char kNameRule[] =
    "1 to 128 bytes of UTF-8 with no control characters";
bool IsValidName(absl::string_view name);

// The start of `text`, in quotes and in ASCII, for an error message.
std::string Excerpt(absl::string_view text);

}  // namespace unitheap

#endif  // UNITHEAP_VM_IFACE_OPTIONS_CHARACTERS_H_
