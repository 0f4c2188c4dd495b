// Reads option strings such as "limit=64M,purge_thread=no".

#ifndef UNITHEAP_VM_IFACE_OPTIONS_OPTION_PARSER_H_
#define UNITHEAP_VM_IFACE_OPTIONS_OPTION_PARSER_H_

#include <chrono>
#include <cstddef>
#include <functional>
#include <map>
#include <optional>
#include <string>
#include <utility>
#include <vector>

#include "absl/status/status.h"
#include "absl/strings/string_view.h"
#include "freelist/quantity.h"

namespace unitheap {

// Declare each key with the variable that receives it, then Parse. Keys, words
// and suffixes ignore case, and a key's last value wins.
class OptionParser {
 public:
  static constexpr size_t kMostBytes = 16384;

  // `read` returns false for a value that is not what `accepted` describes.
  void Add(std::string key, std::string accepted,
           std::function<bool(absl::string_view)> read);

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

  // `text` may be null. An error names the option and says what is accepted.
  absl::Status Parse(const char* text);

  // The last text of each key that was given.
  const std::map<std::string, std::string>& given() const { return given_; }

 private:
  struct Option {
    std::string accepted;
    std::function<bool(absl::string_view)> read;
  };

  void AddWords(std::string key, std::vector<std::string> words,
                std::function<void(size_t)> choose);
  absl::Status ParsePair(absl::string_view pair);

  std::map<std::string, Option> options_;
  std::map<std::string, std::string> given_;
};

// "67108864", "64M", "64MB", "64MiB" or "0.0625G".
std::optional<Bytes> ParseSize(absl::string_view text);
// "yes", "true", "on" or "1", or their opposites.
std::optional<bool> ParseFlag(absl::string_view text);
// "250ms" or "1.5s", from zero to a year.
std::optional<std::chrono::nanoseconds> ParseDuration(absl::string_view text);

}  // namespace unitheap

#endif  // UNITHEAP_VM_IFACE_OPTIONS_OPTION_PARSER_H_
