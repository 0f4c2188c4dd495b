// Decodes UTF-8.

#ifndef UNITHEAP_RUNTIME_BASE_UTF8_H_
#define UNITHEAP_RUNTIME_BASE_UTF8_H_

#include <optional>

#include "absl/strings/string_view.h"

namespace unitheap {

// Removes the first character of `text`, which is not empty. If that is not
// UTF-8, gives nothing and removes one byte.
std::optional<char32_t> ConsumeCharacter(absl::string_view& text);

}  // namespace unitheap

#endif  // UNITHEAP_RUNTIME_BASE_UTF8_H_
