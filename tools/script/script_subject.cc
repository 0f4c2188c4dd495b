#include "tools/script/script_subject.h"

#include <algorithm>

#include "absl/strings/match.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/str_join.h"
#include "absl/strings/str_split.h"
#include "tools/input/text_reader.h"
#include "vm_iface/options/values.h"

namespace unitheap {

Outcome Outcome::Of(Error error) {
  if (error == Error::kOk) return {"ok"};
  if (error == Error::kNoFit) return {"none"};
  return {"error", ErrorText(error)};
}

Outcome Outcome::Of(const absl::Status& status) {
  if (status.ok()) return {"ok"};
  return {"error", std::string(status.message())};
}

std::optional<uint64_t> Settings::Number(absl::string_view key) {
  const std::optional<absl::string_view> word = Take(key);
  if (!word.has_value()) return std::nullopt;
  if (const std::optional<Bytes> size = ParseSize(*word)) return size->value();
  const absl::StatusOr<uint64_t> number = ParseNumber(*word, key);
  status_.Update(number.status());
  return number.value_or(0);
}

std::optional<absl::string_view> Settings::Choice(absl::string_view key,
                                                  absl::string_view choices) {
  const std::optional<absl::string_view> word = Take(key);
  if (word.has_value()) status_.Update(ParseChoice(*word, choices).status());
  return word;
}

void Settings::Require(absl::string_view key) {
  if (Find(key) == words_.end()) {
    status_.Update(
        absl::InvalidArgumentError(absl::StrCat(key, "= is missing")));
  }
}

absl::Status Settings::status() const {
  if (words_.empty()) return status_;
  return absl::InvalidArgumentError(
      absl::StrCat("unexpected ", Quoted(words_.front()),
                   "; the settings, each given once, "
                   "are ",
                   absl::StrJoin(known_keys_, "=, "), "="));
}

std::vector<absl::string_view>::iterator Settings::Find(absl::string_view key) {
  const std::string prefix = absl::StrCat(key, "=");
  return std::find_if(
      words_.begin(), words_.end(),
      [&](absl::string_view word) { return absl::StartsWith(word, prefix); });
}

std::optional<absl::string_view> Settings::Take(absl::string_view key) {
  known_keys_.push_back(key);
  const auto word = Find(key);
  if (word == words_.end()) return std::nullopt;
  const absl::string_view value = word->substr(key.size() + 1);
  words_.erase(word);
  return value;
}

absl::StatusOr<uint64_t> ParseChoice(absl::string_view word,
                                     absl::string_view choices) {
  uint64_t position = 0;
  for (const absl::string_view choice : absl::StrSplit(choices, '|')) {
    if (word == choice) return position;
    ++position;
  }
  return absl::InvalidArgumentError(
      absl::StrCat("expected ", choices, ", not ", Quoted(word)));
}

}  // namespace unitheap
