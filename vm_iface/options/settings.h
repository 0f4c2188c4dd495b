// The grammar of an option string: it cuts the text into keys and values.

#ifndef UNITHEAP_VM_IFACE_OPTIONS_SETTINGS_H_
#define UNITHEAP_VM_IFACE_OPTIONS_SETTINGS_H_

#include <string>
#include <vector>

#include "absl/functional/function_ref.h"
#include "absl/status/status.h"
#include "absl/strings/string_view.h"

namespace unitheap {

// One KEY=VALUE or SPACE.KEY=VALUE, as typed but without quotes.
struct Setting {
  std::string space;
  std::string key;
  std::string value;  // Empty if there is none.
};

// Where an unquoted value ends depends on its key.
enum class KeyKind {
  kUnknown,
  kWord,  // A word, or a number whose unit may stand apart: "64 MB".
  kText,  // A name or a path, which may hold a semicolon.
};

// Hears of a setting that is wrong, and is therefore left out.
using OnMistake = absl::FunctionRef<void(const absl::Status&)>;

// An open quote is a mistake, and so is a comma inside a number.
std::vector<Setting> SplitSettings(
    absl::string_view text, absl::FunctionRef<KeyKind(const Setting&)> kind_of,
    OnMistake on_mistake);

// In lower case, and with '_' for '-'.
std::string CanonicalKey(absl::string_view key);

}  // namespace unitheap

#endif  // UNITHEAP_VM_IFACE_OPTIONS_SETTINGS_H_
