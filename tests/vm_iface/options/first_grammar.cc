#include "tests/vm_iface/options/first_grammar.h"

#include <algorithm>
#include <cmath>
#include <map>
#include <optional>
#include <set>

#include "absl/strings/ascii.h"
#include "absl/strings/match.h"
#include "absl/strings/numbers.h"
#include "absl/strings/str_split.h"
#include "absl/time/time.h"
#include "vm_iface/options/characters.h"
#include "vm_iface/options/options.h"

namespace unitheap {
namespace {

using Pairs = std::map<std::string, std::string>;

bool IsOneOf(const std::string& word, const std::set<std::string>& words) {
  return words.contains(absl::AsciiStrToLower(word));
}

bool IsYes(const std::string& word) {
  return IsOneOf(word, {"yes", "true", "on", "1"});
}

bool IsFlag(const std::string& word) {
  return IsYes(word) || IsOneOf(word, {"no", "false", "off", "0"});
}

// Only short numbers, which a double holds closely enough.
std::optional<double> SizeOf(const std::string& word) {
  const std::string number =
      word.substr(0, word.find_first_not_of("0123456789."));
  const std::string unit = word.substr(number.size());
  double value = 0;
  if (number.size() > 6 || !absl::SimpleAtod(number, &value)) return {};
  if (IsOneOf(unit, {"", "b"}) && !absl::StrContains(number, '.')) return value;
  for (const std::string letter : {"k", "m", "g", "t"}) {
    value *= 1024;
    if (IsOneOf(unit, {letter, letter + "b", letter + "ib"})) return value;
  }
  return {};
}

std::optional<absl::Duration> TimeOf(const std::string& word) {
  absl::Duration time;
  if (!absl::ParseDuration(absl::AsciiStrToLower(word), &time) ||
      time < absl::ZeroDuration() || time > absl::Hours(365 * 24)) {
    return {};
  }
  return time;
}

bool Accepted(const std::string& key, const std::string& value) {
  if (key == "name") return IsValidName(value);
  if (key == "limit") return SizeOf(value) || IsOneOf(value, {"none"});
  if (key == "reservation") return SizeOf(value) >= 1;
  if (key == "purge_delay") return TimeOf(value) || IsOneOf(value, {"never"});
  if (key == "purge_thread") return IsFlag(value);
  if (key == "huge_pages") return IsFlag(value) || IsOneOf(value, {"system"});
  if (key == "released") return IsOneOf(value, {"keep", "poison", "protect"});
  return IsOneOf(key, {"stats_file", "stats_socket", "stats_tcp"}) &&
         !value.empty();
}

// Whether what follows a semicolon is a setting of today's: a key that lacks
// only its value.
bool HasKeyAfterSemicolon(const std::string& text) {
  for (size_t at = text.find(';'); at != text.npos; at = text.find(';', at)) {
    ++at;
    const size_t equals = text.find('=', at);
    if (equals == text.npos) break;
    const std::string key = text.substr(at, equals - at);
    const absl::Status status = ParseHeapOptions(key.c_str(), nullptr).status();
    if (absl::StrContains(status.message(), "has no value")) return true;
  }
  return false;
}

std::optional<Pairs> ReadAsRelease1(const std::string& text) {
  if (text.size() > 16384 || HasKeyAfterSemicolon(text)) return {};
  Pairs pairs;
  for (const absl::string_view pair :
       absl::StrSplit(text, absl::ByAnyChar(", \t\r\n"), absl::SkipEmpty())) {
    const std::pair<std::string, std::string> parts =
        absl::StrSplit(pair, absl::MaxSplits('=', 1));
    const std::string key = absl::AsciiStrToLower(parts.first);
    if (!Accepted(key, parts.second)) return {};
    for (const char* start : {"'", "\"", "‘", "“", "~/"}) {
      if (parts.second.starts_with(start)) return {};
    }
    pairs[key] = parts.second;
  }
  return pairs;
}

bool MeansTheSame(const std::string& key, const std::string& value,
                  const HeapOptions& heap) {
  if (key == "name") return heap.name == value;
  if (key == "purge_thread") return heap.purge_thread == IsYes(value);
  if (key == "limit") {
    const std::optional<double> bytes = SizeOf(value);
    if (!bytes) return heap.limit == kNoLimit;
    return std::abs(static_cast<double>(heap.limit.value()) + 0.5 -
                    *bytes / 4096) <= 0.501;
  }
  if (key == "purge_delay") {
    const std::optional<absl::Duration> time = TimeOf(value);
    return time ? heap.purge_delay == absl::ToChronoNanoseconds(*time)
                : !heap.purge_delay;
  }
  return true;
}

}  // namespace

Comparison CompareWithFirstGrammar(const std::string& text) {
  const std::optional<Pairs> pairs = ReadAsRelease1(text);
  if (!pairs) return Comparison::kNotOfRelease1;
  const auto parsed = ParseHeapOptions(text.c_str(), nullptr);
  const auto is_kept = [&](const auto& pair) {
    const char* const value = parsed->settings.Find(pair.first);
    return value != nullptr && pair.second == value &&
           MeansTheSame(pair.first, pair.second, parsed->heap);
  };
  return parsed.ok() && std::ranges::all_of(*pairs, is_kept)
             ? Comparison::kSameMeaning
             : Comparison::kChangedMeaning;
}

}  // namespace unitheap
