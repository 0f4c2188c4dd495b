#include "vm_iface/options/option_parser.h"

#include <algorithm>
#include <cstring>
#include <numeric>
#include <optional>

#include "absl/strings/ascii.h"
#include "absl/strings/match.h"
#include "absl/strings/numbers.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/str_join.h"
#include "vm_iface/options/characters.h"
#include "vm_iface/options/values.h"

namespace unitheap {
namespace {

template <typename T>
bool Store(const std::optional<T>& value, T* out) {
  if (value.has_value()) *out = *value;
  return value.has_value();
}

std::string FullKey(const Setting& setting) {
  return setting.space.empty() ? setting.key
                               : absl::StrCat(setting.space, ".", setting.key);
}

// How many characters must be added, dropped or changed: Levenshtein's measure.
size_t EditDistance(absl::string_view from, absl::string_view to) {
  std::vector<size_t> row(to.size() + 1);
  std::iota(row.begin(), row.end(), 0);
  for (const char character : from) {
    size_t diagonal = row[0]++;
    for (size_t i = 0; i < to.size(); ++i) {
      const size_t changed = diagonal + (character == to[i] ? 0 : 1);
      diagonal = row[i + 1];
      row[i + 1] = std::min({changed, diagonal + 1, row[i] + 1});
    }
  }
  return row.back();
}

// The key of `options` that `typed` is a slip for, or a part of, or else "".
template <typename Options>
std::string NearestKey(const Options& options, const std::string& typed) {
  constexpr size_t kLeastPart = 4;
  std::string nearest;
  size_t least = SIZE_MAX;
  for (const auto& [key, option] : options) {
    const size_t distance = EditDistance(typed, key);
    const bool plausible =
        distance <= std::max<size_t>(2, key.size() / 3) ||
        absl::StrContains(typed, key) ||
        (typed.size() >= kLeastPart && absl::StrContains(key, typed));
    if (plausible && distance < least) {
      nearest = key;
      least = distance;
    }
  }
  return nearest;
}

}  // namespace

void OptionParser::Add(std::string key, std::string accepted, Reader read,
                       KeyKind kind) {
  options_[std::move(key)] = {std::move(accepted), std::move(read), kind};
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
  absl::Status status;
  for (const Setting& setting :
       Split(text, [&](const absl::Status& one) { status.Update(one); })) {
    if (status.ok()) status = Accept(setting);
  }
  return status;
}

std::vector<Setting> OptionParser::Split(const char* text,
                                         OnMistake on_mistake) const {
  if (text == nullptr) return {};
  if (strnlen(text, kMostBytes + 1) > kMostBytes) {
    on_mistake(absl::InvalidArgumentError(
        absl::StrCat("the options are longer than ", kMostBytes, " bytes")));
    return {};
  }
  const auto kind_of = [this](const Setting& setting) {
    const OptionParser* const owner = OwnerOf(setting);
    return owner ? owner->Find(setting.key)->kind : KeyKind::kUnknown;
  };
  return SplitSettings(text, kind_of, on_mistake);
}

absl::Status OptionParser::Accept(const Setting& setting) {
  const OptionParser* const owner = OwnerOf(setting);
  if (owner == nullptr) return RefuseUnknown(setting);
  if (absl::Status status = owner->Apply(setting); !status.ok()) return status;
  given_.push_back({setting.space, CanonicalKey(setting.key), setting.value});
  return absl::OkStatus();
}

absl::Status OptionParser::Apply(const Setting& setting) const {
  const Option* const option = Find(setting.key);
  if (option == nullptr) return RefuseUnknown(setting);
  const std::string key = CanonicalKey(setting.key);
  if (setting.value.empty()) {
    return absl::InvalidArgumentError(
        absl::StrCat("option ", key, " has no value; write ", key,
                     "=VALUE with ", option->accepted));
  }
  if (option->read(setting.value)) return absl::OkStatus();
  return absl::InvalidArgumentError(
      absl::StrCat("option ", key, " is ", Excerpt(setting.value),
                   " but takes ", option->accepted));
}

const OptionParser::Option* OptionParser::Find(absl::string_view key) const {
  const auto found = options_.find(CanonicalKey(key));
  return found == options_.end() ? nullptr : &found->second;
}

const OptionParser* OptionParser::OwnerOf(const Setting& setting) const {
  const OptionParser* const parser = setting.space.empty() ? this : spaces_;
  return parser != nullptr && parser->Find(setting.key) ? parser : nullptr;
}

absl::Status OptionParser::RefuseUnknown(const Setting& setting) const {
  const bool for_a_space = !setting.space.empty() && spaces_ != nullptr;
  const auto key_only = [](std::string* out, const auto& option) {
    *out += option.first;
  };
  return absl::InvalidArgumentError(absl::StrCat(
      "unknown option ", Excerpt(FullKey(setting)), Suggestion(setting),
      for_a_space ? "; the options of spaces are " : "; the options are ",
      absl::StrJoin((for_a_space ? spaces_ : this)->options_, ", ", key_only)));
}

std::string OptionParser::Suggestion(const Setting& setting) const {
  if (setting.value.empty() && !given_.empty() &&
      OwnerOf(given_.back())->Find(given_.back().key)->kind == KeyKind::kText) {
    return " (a value with a space or a comma needs quotes)";
  }
  const std::string key = CanonicalKey(setting.key);
  const bool has_spaces = spaces_ != nullptr;
  if (has_spaces && spaces_->Find(key)) {
    return absl::StrCat(" (write SPACE.", key, ", with a space's name)");
  }
  std::string nearest;
  if (has_spaces && !setting.space.empty()) {
    nearest = NearestKey(spaces_->options_, key);
  }
  // A dot may be a slip too, as in "purge.delay".
  const std::string whole = CanonicalKey(FullKey(setting));
  const std::string own = NearestKey(options_, whole);
  if (setting.space.empty() || EditDistance(whole, own) == 1) nearest = own;
  return nearest.empty() ? "" : absl::StrCat(" (did you mean ", nearest, "?)");
}

}  // namespace unitheap
