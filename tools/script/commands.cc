#include "tools/script/commands.h"

#include <CLI/CLI.hpp>
#include <iostream>
#include <memory>
#include <string>
#include <vector>

#include "absl/status/status.h"
#include "absl/strings/str_cat.h"
#include "tools/input/text_reader.h"
#include "tools/script/script.h"

namespace unitheap {
namespace {

// Reports to standard error why the script does not pass.
bool ScriptPasses(const std::string& path) {
  absl::StatusOr<TextReader> reader = TextReader::Open(path);
  const absl::StatusOr<size_t> differences =
      reader.ok() ? RunScript(*reader, std::cout, std::cerr) : reader.status();
  if (!differences.ok()) std::cerr << differences.status().message() << '\n';
  return differences.ok() && *differences == 0;
}

absl::Status RunScripts(const std::vector<std::string>& paths) {
  size_t failed = 0;
  for (const std::string& path : paths) {
    if (!ScriptPasses(path)) ++failed;
  }
  if (failed == 0) return absl::OkStatus();
  return absl::FailedPreconditionError(
      absl::StrCat(failed, " of ", paths.size(), " scripts failed"));
}

}  // namespace

void AddScriptCommand(CLI::App& app, Command& chosen) {
  auto paths = std::make_shared<std::vector<std::string>>();
  CLI::App* script =
      app.add_subcommand("script", "Run operations on a unit table or a land");
  script->add_option("FILE", *paths, "Scripts, or - for stdin")->required();
  script->footer(R"(A script starts with one of these lines:
  table units=N [grain=N] [heads=1] [policy=segregated|first-fit]
        [word=64|32] [hard-grain=yes|no]
  land kind=list|cbs|cbs-fast|cbs-zoned|failover span=BYTES
        [align=8] [zone-shift=N]
A line that ends in '=> RESULT' fails if its result is different.

Examples:
  printf 'table units=8\nalloc 3\nalloc 2\nfree 0\ndump\n' | unitheap script -
  printf 'land kind=cbs span=64\ninsert 8 24 => 8 24\n' | unitheap script -
  unitheap script bug.script)");
  script->callback(
      [paths, &chosen] { chosen = [paths] { return RunScripts(*paths); }; });
}

}  // namespace unitheap
