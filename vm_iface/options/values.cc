#include "vm_iface/options/values.h"

#include <unistd.h>

#include <cstdint>
#include <cstdlib>
#include <utility>

#include "absl/numeric/int128.h"
#include "absl/strings/ascii.h"
#include "absl/strings/match.h"
#include "absl/strings/numbers.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/str_split.h"
#include "absl/time/time.h"

namespace unitheap {
namespace {

// "1.50 GB" is the number "1.50" and the unit "gb".
struct Measure {
  explicit Measure(absl::string_view text)
      : number(text.substr(0, text.find_first_not_of("0123456789."))),
        unit(absl::AsciiStrToLower(
            absl::StripLeadingAsciiWhitespace(text.substr(number.size())))) {}

  // The number times `factor`, exactly and then rounded down.
  std::optional<absl::uint128> Times(uint64_t factor) const {
    const std::pair<absl::string_view, absl::string_view> parts =
        absl::StrSplit(number, absl::MaxSplits('.', 1));
    uint64_t digits = 0;
    if (!absl::SimpleAtoi(absl::StrCat(parts.first, parts.second), &digits)) {
      return std::nullopt;
    }
    absl::uint128 product = absl::uint128(digits) * factor;
    for (size_t i = 0; i < parts.second.size(); ++i) product /= 10;
    return product;
  }

  bool has_fraction() const {
    return absl::StrContains(number, '.') && number.back() != '.';
  }

  absl::string_view number;
  std::string unit;
};

std::optional<uint64_t> BytesInUnit(absl::string_view unit) {
  if (unit.empty() || unit == "b") return 1;
  const size_t index = absl::string_view("kmgt").find(unit.front());
  unit.remove_prefix(1);
  const bool known = unit.empty() || unit == "b" || unit == "i" || unit == "ib";
  if (index == absl::string_view::npos || !known) return std::nullopt;
  return uint64_t{1} << (10 * (index + 1));
}

}  // namespace

std::optional<Bytes> ParseSize(absl::string_view text) {
  const Measure measure(text);
  const std::optional<uint64_t> unit = BytesInUnit(measure.unit);
  // In "1.000", the point is more likely a thousands separator than a fraction.
  if (!unit || (*unit == 1 && measure.has_fraction())) return std::nullopt;
  const std::optional<absl::uint128> bytes = measure.Times(*unit);
  if (!bytes || *bytes > PTRDIFF_MAX) return std::nullopt;
  return Bytes(absl::Uint128Low64(*bytes));
}

std::optional<Bytes> ParseShare(absl::string_view text, Bytes whole) {
  const Measure measure(text);
  const absl::uint128 bytes = measure.Times(whole.value()).value_or(0) / 100;
  if (measure.unit != "%" || bytes == 0 || bytes > whole.value()) {
    return std::nullopt;
  }
  return Bytes(absl::Uint128Low64(bytes));
}

std::optional<bool> ParseFlag(absl::string_view text) {
  const std::string word = absl::AsciiStrToLower(text);
  for (const char* yes : {"yes", "true", "on", "1"}) {
    if (word == yes) return true;
  }
  for (const char* no : {"no", "false", "off", "0"}) {
    if (word == no) return false;
  }
  return std::nullopt;
}

std::optional<std::chrono::nanoseconds> ParseDuration(absl::string_view text) {
  const Measure measure(text);
  absl::Duration duration;
  if (!absl::ParseDuration(absl::StrCat(measure.number, measure.unit),
                           &duration) ||
      duration < absl::ZeroDuration() || duration > absl::Hours(365 * 24)) {
    return std::nullopt;
  }
  return absl::ToChronoNanoseconds(duration);
}

std::string ExpandHome(absl::string_view path) {
  const char* const home = secure_getenv("HOME");
  if (!absl::StartsWith(path, "~/") || home == nullptr || *home == '\0' ||
      access("~/", F_OK) == 0) {
    return std::string(path);
  }
  return absl::StrCat(home, path.substr(1));
}

}  // namespace unitheap
