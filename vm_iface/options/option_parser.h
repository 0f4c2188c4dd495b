// Reads option strings such as "limit=64M,purge_thread=no".

#ifndef UNITHEAP_VM_IFACE_OPTIONS_OPTION_PARSER_H_
#define UNITHEAP_VM_IFACE_OPTIONS_OPTION_PARSER_H_

#include <cstddef>
#include <functional>
#include <map>
#include <string>
#include <utility>
#include <vector>

#include "absl/status/status.h"
#include "absl/strings/string_view.h"
#include "freelist/quantity.h"
#include "vm_iface/options/settings.h"

namespace unitheap {

// Declare each key with the variable that receives it, then Parse. A key's last
// value wins.
class OptionParser {
 public:
  static constexpr size_t kMostBytes = 16384;

  // Returns false for a value that it does not accept.
  using Reader = std::function<bool(absl::string_view)>;

  // `accepted` completes "KEY takes ..." in an error.
  void Add(std::string key, std::string accepted, Reader read,
           KeyKind kind = KeyKind::kWord);

  void AddSize(std::string key, Bytes* out);
  void AddCount(std::string key, size_t least, size_t most, size_t* out);
  void AddFlag(std::string key, bool* out);

  template <typename T>
  void AddChoice(const std::string& key,
                 const std::vector<std::pair<std::string, T>>& choices,
                 T* out) {
    std::vector<std::string> words;
    words.reserve(choices.size());
    for (const auto& choice : choices) words.push_back(choice.first);
    AddWords(key, std::move(words),
             [choices, out](size_t chosen) { *out = choices[chosen].second; });
  }

  // Also accepts SPACE.KEY=VALUE, if `spaces` accepts KEY=VALUE.
  void AddKeysOfSpaces(const OptionParser* spaces) { spaces_ = spaces; }

  // `text` may be null. An error names the option and says what is accepted.
  absl::Status Parse(const char* text);

  // The steps of Parse. A value that is refused may have changed its variable.
  std::vector<Setting> Split(const char* text, OnMistake on_mistake) const;
  absl::Status Accept(const Setting& setting);

  // Applies one key of this parser's, whichever space `setting` names.
  absl::Status Apply(const Setting& setting) const;

  // What Parse has accepted, in order and with canonical keys.
  const std::vector<Setting>& given() const { return given_; }

 private:
  struct Option {
    std::string accepted;
    Reader read;
    KeyKind kind;
  };

  void AddWords(std::string key, std::vector<std::string> words,
                std::function<void(size_t)> choose);
  const Option* Find(absl::string_view key) const;
  // The parser that has the key of `setting`, or else null.
  const OptionParser* OwnerOf(const Setting& setting) const;
  absl::Status RefuseUnknown(const Setting& setting) const;
  std::string Suggestion(const Setting& setting) const;

  std::map<std::string, Option> options_;
  const OptionParser* spaces_ = nullptr;
  std::vector<Setting> given_;
};

}  // namespace unitheap

#endif  // UNITHEAP_VM_IFACE_OPTIONS_OPTION_PARSER_H_
