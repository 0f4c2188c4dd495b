// What a script operates on: one table or one land.

#ifndef UNITHEAP_TOOLS_SCRIPT_SCRIPT_SUBJECT_H_
#define UNITHEAP_TOOLS_SCRIPT_SCRIPT_SUBJECT_H_

#include <cstdint>
#include <functional>
#include <memory>
#include <optional>
#include <span>
#include <string>
#include <vector>

#include "absl/status/status.h"
#include "absl/status/statusor.h"
#include "absl/strings/string_view.h"
#include "freelist/result.h"

namespace unitheap {

// The result of one line, and for `error` the cause.
struct Outcome {
  // Gives "ok" for a success, "none" for kNoFit, and else "error".
  static Outcome Of(Error error);
  static Outcome Of(const absl::Status& status);

  // As above, but a success is spelled by `format`.
  template <typename T, typename Format>
  static Outcome Of(const Result<T>& result, Format format) {
    return result.ok() ? Outcome{format(*result)} : Of(result.error());
  }

  std::string result;
  std::string cause{};
};

// A command that a subject offers.
struct Operation {
  // A number, or for a choice the position of the word that was chosen.
  using Arguments = std::span<const uint64_t>;

  absl::string_view name;
  // Each is a number, such as "SIZE", or a choice, such as "low|high".
  std::vector<absl::string_view> parameters;
  std::function<Outcome(Arguments)> run;
};

// The `key=value` words of a `table` or `land` line. Take each key in turn,
// then ask status() whether the values can be used.
class Settings {
 public:
  explicit Settings(std::span<const absl::string_view> words)
      : words_(words.begin(), words.end()) {}

  std::optional<uint64_t> Number(absl::string_view key);
  // `choices` is like "yes|no".
  std::optional<absl::string_view> Choice(absl::string_view key,
                                          absl::string_view choices);

  // Notes an error unless `key` is given. Call it before taking the key.
  void Require(absl::string_view key);

  // A word that no call took, or else the first bad or missing value.
  absl::Status status() const;

 private:
  std::vector<absl::string_view>::iterator Find(absl::string_view key);
  std::optional<absl::string_view> Take(absl::string_view key);

  std::vector<absl::string_view> words_;
  std::vector<absl::string_view> known_keys_;
  absl::Status status_;
};

// The position of `word` among `choices`, which is like "yes|no".
absl::StatusOr<uint64_t> ParseChoice(absl::string_view word,
                                     absl::string_view choices);

class ScriptSubject {
 public:
  virtual ~ScriptSubject() = default;

  // The operations refer to this subject.
  virtual std::vector<Operation> Operations() = 0;
  virtual std::string DebugString() const = 0;
  virtual absl::Status Verify() const = 0;
};

// These fail for a bad setting, which `settings.status()` then shows too, and
// for settings that the structure itself refuses.
absl::StatusOr<std::unique_ptr<ScriptSubject>> CreateTable(Settings& settings);
absl::StatusOr<std::unique_ptr<ScriptSubject>> CreateLand(Settings& settings);

}  // namespace unitheap

#endif  // UNITHEAP_TOOLS_SCRIPT_SCRIPT_SUBJECT_H_
