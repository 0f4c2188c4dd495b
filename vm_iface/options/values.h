// The kinds of value that options take. Words and units ignore case, and a
// blank may stand before a unit.

#ifndef UNITHEAP_VM_IFACE_OPTIONS_VALUES_H_
#define UNITHEAP_VM_IFACE_OPTIONS_VALUES_H_

#include <chrono>
#include <optional>
#include <string>

#include "absl/strings/string_view.h"
#include "freelist/quantity.h"

namespace unitheap {

// "67108864", "64M", "64MB", "64Mi", "64MiB" or "0.0625G".
std::optional<Bytes> ParseSize(absl::string_view text);

// "75%" or "12.5%" of `whole`: above 0% and up to 100%.
std::optional<Bytes> ParseShare(absl::string_view text, Bytes whole);

// "yes", "true", "on" or "1", or their opposites.
std::optional<bool> ParseFlag(absl::string_view text);

// "250ms" or "1.5s", from zero to a year.
std::optional<std::chrono::nanoseconds> ParseDuration(absl::string_view text);

// `path` with $HOME for a leading "~/", unless a directory is really named "~".
std::string ExpandHome(absl::string_view path);

}  // namespace unitheap

#endif  // UNITHEAP_VM_IFACE_OPTIONS_VALUES_H_
