#include "vm_iface/options/settings.h"

#include <algorithm>
#include <optional>
#include <utility>

#include "absl/status/statusor.h"
#include "absl/strings/ascii.h"
#include "absl/strings/match.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/strip.h"
#include "vm_iface/options/characters.h"

namespace unitheap {
namespace {

using absl::string_view;

constexpr char kBlanks[] = " \t";
constexpr char kSeparators[] = ",; \t\r\n";
constexpr char kEndsOfKey[] = "=,; \t\r\n";
constexpr char kByteOrderMark[] = "\xef\xbb\xbf";

// A word processor turns straight quotes into the curly ones.
constexpr std::pair<string_view, string_view> kQuotes[] = {
    {"'", "'"}, {"\"", "\""}, {"‘", "’"}, {"“", "”"}};

string_view ConsumeBytes(string_view& text, size_t count) {
  const string_view consumed = text.substr(0, count);
  text.remove_prefix(consumed.size());
  return consumed;
}

string_view ConsumeUntil(string_view& text, const char* ends) {
  return ConsumeBytes(text, text.find_first_of(ends));
}

string_view ConsumeAll(string_view& text, const char* characters) {
  return ConsumeBytes(text, text.find_first_not_of(characters));
}

bool StartsWithQuote(string_view text) {
  return std::ranges::any_of(kQuotes, [=](const auto& quote) {
    return absl::StartsWith(text, quote.first);
  });
}

// What is inside the quotes at the front of `text`, if they are there.
std::optional<string_view> ConsumeQuoted(string_view& text) {
  for (const auto& [open, close] : kQuotes) {
    string_view rest = text;
    if (!absl::ConsumePrefix(&rest, open)) continue;
    const string_view inside = ConsumeBytes(rest, rest.find(close));
    if (!absl::ConsumePrefix(&rest, close)) break;
    text = rest;
    return inside;
  }
  return std::nullopt;
}

// A key has no dot, so the name of a space may have any number.
Setting ConsumeKey(string_view& text) {
  std::string whole(ConsumeQuoted(text).value_or(""));
  absl::StrAppend(&whole, ConsumeUntil(text, kEndsOfKey));
  const size_t dot = whole.rfind('.');
  if (dot == std::string::npos || dot == 0) return {"", whole, ""};
  return {whole.substr(0, dot), whole.substr(dot + 1), ""};
}

bool ConsumeEquals(string_view& text) {
  ConsumeAll(text, kBlanks);
  return absl::ConsumePrefix(&text, "=");
}

// The key at the front of `text`, if '=' follows it.
std::optional<Setting> PeekKey(string_view text) {
  ConsumeAll(text, kBlanks);
  Setting setting = ConsumeKey(text);
  if (!ConsumeEquals(text)) return std::nullopt;
  return setting;
}

bool IsDigit(char character) {
  return absl::ascii_isdigit(static_cast<unsigned char>(character));
}

class Splitter {
 public:
  Splitter(string_view text, absl::FunctionRef<KeyKind(const Setting&)> kind_of)
      : rest_(text), kind_of_(kind_of) {}

  std::vector<Setting> Split(OnMistake on_mistake) {
    std::vector<Setting> settings;
    for (;;) {
      const string_view gap = ConsumeAll(rest_, kSeparators);
      uses_semicolons_ |= absl::StrContains(gap, ';');
      if (rest_.empty()) return settings;
      Setting& setting = settings.emplace_back(ConsumeKey(rest_));
      if (!ConsumeEquals(rest_)) continue;
      const absl::StatusOr<string_view> value = ConsumeValue(kind_of_(setting));
      if (value.ok()) {
        setting.value = std::string(*value);
        continue;
      }
      on_mistake(absl::InvalidArgumentError(absl::StrCat(
          "option ", Excerpt(setting.key), " ", value.status().message())));
      settings.pop_back();
      SkipToNextSetting();
    }
  }

 private:
  void SkipToNextSetting() {
    do {
      ConsumeUntil(rest_, kSeparators);
      ConsumeAll(rest_, kSeparators);
    } while (!rest_.empty() && !PeekKey(rest_));
  }

  absl::StatusOr<string_view> ConsumeValue(KeyKind kind) {
    // "stats_file= limit=1M" is what a shell makes of an unset variable.
    if (!ConsumeAll(rest_, kBlanks).empty() && PeekKey(rest_)) return "";
    if (StartsWithQuote(rest_)) return ConsumeQuotedValue();
    if (kind == KeyKind::kText && !uses_semicolons_) return ConsumeText();
    if (kind == KeyKind::kWord) return ConsumeWord();
    return ConsumeUntil(rest_, kSeparators);
  }

  absl::StatusOr<string_view> ConsumeQuotedValue() {
    const std::optional<string_view> value = ConsumeQuoted(rest_);
    if (!value) return absl::InvalidArgumentError("has no closing quote");
    if (ConsumeUntil(rest_, kSeparators).empty()) return *value;
    return absl::InvalidArgumentError("goes on after its closing quote");
  }

  // A semicolon is part of the text unless a setting follows it.
  string_view ConsumeText() {
    size_t end = rest_.find_first_of(kSeparators);
    while (end != string_view::npos && rest_[end] == ';') {
      const std::optional<Setting> next = PeekKey(rest_.substr(end + 1));
      if (next && kind_of_(*next) != KeyKind::kUnknown) break;
      end = rest_.find_first_of(kSeparators, end + 1);
    }
    return ConsumeBytes(rest_, end);
  }

  absl::StatusOr<string_view> ConsumeWord() {
    const string_view start = rest_;
    const string_view word = ConsumeUntil(rest_, kSeparators);
    if (word.empty() || !IsDigit(word.back())) return word;
    if (rest_.size() > 1 && rest_[0] == ',' && IsDigit(rest_[1]) &&
        !PeekKey(rest_.substr(1))) {
      return absl::InvalidArgumentError(
          "has a comma in its number; write a fraction with a point, as in "
          "1.5G, and no thousands separators");
    }
    string_view after = rest_;
    ConsumeAll(after, kBlanks);
    if (PeekKey(after) || ConsumeUntil(after, kSeparators).empty()) return word;
    rest_ = after;
    return start.substr(0, start.size() - after.size());
  }

  string_view rest_;
  absl::FunctionRef<KeyKind(const Setting&)> kind_of_;
  // Once a semicolon has separated two settings, they all do.
  bool uses_semicolons_ = false;
};

// An environment file can leave a byte-order mark, or quotes around it all.
string_view Unwrapped(string_view text) {
  absl::ConsumePrefix(&text, kByteOrderMark);
  string_view rest = absl::StripAsciiWhitespace(text);
  const std::optional<string_view> inside = ConsumeQuoted(rest);
  return inside && rest.empty() ? *inside : text;
}

}  // namespace

std::vector<Setting> SplitSettings(
    string_view text, absl::FunctionRef<KeyKind(const Setting&)> kind_of,
    OnMistake on_mistake) {
  return Splitter(Unwrapped(text), kind_of).Split(on_mistake);
}

std::string CanonicalKey(string_view key) {
  std::string canonical = absl::AsciiStrToLower(key);
  std::ranges::replace(canonical, '-', '_');
  return canonical;
}

}  // namespace unitheap
