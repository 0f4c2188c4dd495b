#include "vm_iface/options/option_parser.h"

#include <algorithm>
#include <cstdint>
#include <cstring>

#include "absl/numeric/int128.h"
#include "absl/strings/ascii.h"
#include "absl/strings/escaping.h"
#include "absl/strings/match.h"
#include "absl/strings/numbers.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/str_join.h"
#include "absl/strings/str_split.h"
#include "absl/time/time.h"

namespace unitheap {
namespace {

// The user's text, short and safe to print.
std::string Quoted(absl::string_view text) {
  constexpr size_t kMostShown = 80;
  return absl::StrCat("\"", absl::CHexEscape(text.substr(0, kMostShown)),
                      text.size() > kMostShown ? "...\"" : "\"");
}

std::optional<int> SuffixShift(absl::string_view suffix) {
  if (suffix.empty() || suffix == "b") return 0;
  const size_t index = absl::string_view("kmgt").find(suffix.front());
  suffix.remove_prefix(1);
  const bool known = suffix.empty() || suffix == "b" || suffix == "ib";
  if (index == absl::string_view::npos || !known) return std::nullopt;
  return 10 * static_cast<int>(index + 1);
}

template <typename T>
bool Store(const std::optional<T>& value, T* out) {
  if (value.has_value()) *out = *value;
  return value.has_value();
}

}  // namespace

std::optional<Bytes> ParseSize(absl::string_view text) {
  const absl::string_view number =
      text.substr(0, text.find_first_not_of("0123456789."));
  const std::optional<int> shift =
      SuffixShift(absl::AsciiStrToLower(text.substr(number.size())));
  const std::pair<absl::string_view, absl::string_view> parts =
      absl::StrSplit(number, absl::MaxSplits('.', 1));
  uint64_t digits = 0;
  // A fraction of a byte is more likely a thousands separator.
  if (!shift.has_value() || (*shift == 0 && !parts.second.empty()) ||
      !absl::SimpleAtoi(absl::StrCat(parts.first, parts.second), &digits)) {
    return std::nullopt;
  }
  absl::uint128 bytes = absl::uint128(digits) << *shift;
  for (size_t i = 0; i < parts.second.size(); ++i) bytes /= 10;
  if (bytes > PTRDIFF_MAX) return std::nullopt;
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
  absl::Duration duration;
  if (!absl::ParseDuration(absl::AsciiStrToLower(text), &duration) ||
      duration < absl::ZeroDuration() || duration > absl::Hours(365 * 24)) {
    return std::nullopt;
  }
  return absl::ToChronoNanoseconds(duration);
}

void OptionParser::Add(std::string key, std::string accepted,
                       std::function<bool(absl::string_view)> read) {
  options_[std::move(key)] = {std::move(accepted), std::move(read)};
}

void OptionParser::AddSize(std::string key, Bytes* out) {
  Add(std::move(key), "a size such as 4096, 512K, 64M or 2GiB",
      [out](absl::string_view text) { return Store(ParseSize(text), out); });
}

void OptionParser::AddCount(std::string key, size_t least, size_t most,
                            size_t* out) {
  Add(std::move(key), absl::StrCat("a number from ", least, " to ", most),
      [=](absl::string_view text) {
        return absl::SimpleAtoi(text, out) && least <= *out && *out <= most;
      });
}

void OptionParser::AddFlag(std::string key, bool* out) {
  Add(std::move(key), "yes or no",
      [out](absl::string_view text) { return Store(ParseFlag(text), out); });
}

void OptionParser::AddWords(std::string key, std::vector<std::string> words,
                            std::function<void(size_t)> choose) {
  std::string accepted = "one of " + absl::StrJoin(words, ", ");
  Add(std::move(key), std::move(accepted),
      [words = std::move(words),
       choose = std::move(choose)](absl::string_view text) {
        const auto found =
            std::find(words.begin(), words.end(), absl::AsciiStrToLower(text));
        if (found == words.end()) return false;
        choose(static_cast<size_t>(found - words.begin()));
        return true;
      });
}

absl::Status OptionParser::Parse(const char* text) {
  if (text == nullptr) return absl::OkStatus();
  if (strnlen(text, kMostBytes + 1) > kMostBytes) {
    return absl::InvalidArgumentError(
        absl::StrCat("the options are longer than ", kMostBytes, " bytes"));
  }
  for (const absl::string_view pair :
       absl::StrSplit(text, absl::ByAnyChar(", \t\r\n"), absl::SkipEmpty())) {
    if (absl::Status status = ParsePair(pair); !status.ok()) return status;
  }
  return absl::OkStatus();
}

absl::Status OptionParser::ParsePair(absl::string_view pair) {
  const std::pair<std::string, std::string> parts =
      absl::StrSplit(pair, absl::MaxSplits('=', 1));
  const auto& [spelling, value] = parts;
  const auto found = options_.find(absl::AsciiStrToLower(spelling));
  if (found == options_.end()) {
    const auto key_only = [](std::string* out, const auto& option) {
      *out += option.first;
    };
    return absl::InvalidArgumentError(
        absl::StrCat("unknown option ", Quoted(spelling), "; the options are ",
                     absl::StrJoin(options_, ", ", key_only)));
  }
  const auto& [key, option] = *found;
  if (value.empty()) {
    return absl::InvalidArgumentError(
        absl::StrCat("option ", key, " has no value; write ", key,
                     "=VALUE with ", option.accepted));
  }
  if (!option.read(value)) {
    return absl::InvalidArgumentError(absl::StrCat(
        "option ", key, " is ", Quoted(value), " but takes ", option.accepted));
  }
  given_[key] = value;
  return absl::OkStatus();
}

}  // namespace unitheap
