#include "tools/script/script.h"

#include <algorithm>
#include <cstdint>
#include <memory>
#include <span>
#include <string>
#include <utility>
#include <vector>

#include "absl/strings/match.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/str_join.h"
#include "absl/strings/str_split.h"
#include "tools/script/script_subject.h"

namespace unitheap {
namespace {

using Words = std::vector<absl::string_view>;

Words SplitWords(absl::string_view text) {
  return absl::StrSplit(text, ' ', absl::SkipEmpty());
}

// Numbers compare by value, so that a result may be written in hexadecimal.
bool SameWord(absl::string_view a, absl::string_view b) {
  if (a == b) return true;
  const absl::StatusOr<uint64_t> number = ParseNumber(a, "");
  return number.ok() && number == ParseNumber(b, "");
}

bool SameResult(const Words& a, const Words& b) {
  return std::equal(a.begin(), a.end(), b.begin(), b.end(), SameWord);
}

absl::StatusOr<Outcome> Call(const Operation& operation,
                             std::span<const absl::string_view> words) {
  if (words.size() != operation.parameters.size()) {
    Words usage = operation.parameters;
    usage.insert(usage.begin(), operation.name);
    return absl::InvalidArgumentError(
        absl::StrCat("expected '", absl::StrJoin(usage, " "), "'"));
  }
  std::vector<uint64_t> arguments;
  for (size_t i = 0; i < words.size(); ++i) {
    const absl::string_view parameter = operation.parameters[i];
    const absl::StatusOr<uint64_t> argument =
        absl::StrContains(parameter, '|') ? ParseChoice(words[i], parameter)
                                          : ParseNumber(words[i], parameter);
    if (!argument.ok()) return argument.status();
    arguments.push_back(*argument);
  }
  return operation.run(arguments);
}

class Interpreter {
 public:
  explicit Interpreter(std::ostream& transcript) : transcript_(transcript) {}

  // Runs one command and prints it with its result.
  absl::StatusOr<Outcome> Run(const Words& command, const Words& expected) {
    const absl::string_view name = command.front();
    const auto arguments = std::span(command).subspan(1);
    absl::StatusOr<Outcome> outcome = name == "table" || name == "land"
                                          ? Create(name, arguments, expected)
                                          : Operate(name, arguments);
    if (!outcome.ok()) return outcome;
    if (name == "verify" && outcome->result != "ok") {
      return absl::InternalError(outcome->cause);
    }

    transcript_ << absl::StrJoin(command, " ") << " => " << outcome->result;
    if (!outcome->cause.empty()) transcript_ << "  # " << outcome->cause;
    transcript_ << '\n';
    if (name == "dump") PrintAsComment(subject_->DebugString());
    return outcome;
  }

 private:
  // Nothing can follow a refused table or land, so a refusal stops the script
  // unless the line expects it.
  absl::StatusOr<Outcome> Create(absl::string_view name,
                                 std::span<const absl::string_view> arguments,
                                 const Words& expected) {
    Settings settings(arguments);
    auto subject =
        name == "table" ? CreateTable(settings) : CreateLand(settings);
    if (!subject.ok()) {
      if (settings.status().ok() && expected == Words{"error"}) {
        return Outcome::Of(subject.status());
      }
      return absl::InvalidArgumentError(subject.status().message());
    }
    subject_ = *std::move(subject);
    operations_ = subject_->Operations();
    operations_.push_back({"dump", {}, [](auto) { return Outcome{"ok"}; }});
    operations_.push_back({"verify", {}, [this](auto) {
                             return Outcome::Of(subject_->Verify());
                           }});
    return Outcome{"ok"};
  }

  absl::StatusOr<Outcome> Operate(
      absl::string_view name, std::span<const absl::string_view> arguments) {
    Words names = {"table", "land"};
    for (const Operation& operation : operations_) {
      if (operation.name == name) return Call(operation, arguments);
      names.push_back(operation.name);
    }
    return absl::InvalidArgumentError(absl::StrCat("expected one of ",
                                                   absl::StrJoin(names, ", "),
                                                   "; not ", Quoted(name)));
  }

  void PrintAsComment(absl::string_view text) {
    for (const auto line : absl::StrSplit(text, '\n', absl::SkipEmpty())) {
      transcript_ << "# " << line << '\n';
    }
  }

  std::ostream& transcript_;
  std::unique_ptr<ScriptSubject> subject_;
  std::vector<Operation> operations_;
};

}  // namespace

absl::StatusOr<size_t> RunScript(TextReader& reader, std::ostream& transcript,
                                 std::ostream& remarks) {
  Interpreter interpreter(transcript);
  size_t difference_count = 0;
  bool is_empty = true;
  while (reader.NextLine()) {
    is_empty = false;
    const std::string line = absl::StrJoin(reader.words(), " ");
    const std::pair<absl::string_view, absl::string_view> sides =
        absl::StrSplit(line, absl::MaxSplits("=>", 1));
    const Words command = SplitWords(sides.first);
    const Words expected = SplitWords(sides.second);
    if (command.empty() ||
        (expected.empty() && absl::StrContains(line, "=>"))) {
      return reader.Locate(absl::InvalidArgumentError(
          "expected 'COMMAND' or 'COMMAND => RESULT'"));
    }

    const absl::StatusOr<Outcome> outcome = interpreter.Run(command, expected);
    if (!outcome.ok()) return reader.Locate(outcome.status());
    if (!expected.empty() &&
        !SameResult(expected, SplitWords(outcome->result))) {
      ++difference_count;
      remarks << reader.Position() << ": expected "
              << Quoted(absl::StrJoin(expected, " ")) << ", got '"
              << outcome->result << "'\n";
    }
  }
  if (!reader.status().ok()) return reader.status();
  if (is_empty) {
    remarks << reader.Position() << ": warning: the script has no commands\n";
  }
  return difference_count;
}

}  // namespace unitheap
