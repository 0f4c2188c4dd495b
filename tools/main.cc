// The `unitheap` command: its flags and its exit status.

#include <CLI/CLI.hpp>
#include <cstdio>
#include <iostream>
#include <memory>
#include <new>
#include <string>
#include <vector>

#include "absl/status/status.h"
#include "absl/strings/str_cat.h"
#include "tools/command.h"
#include "tools/replay.h"
#include "tools/replay_targets.h"
#include "tools/script.h"
#include "tools/text_reader.h"
#include "tools/trace.h"
#include "tools/watch/commands.h"
#include "vm_iface/unitheap.h"

namespace unitheap {
namespace {

enum ExitStatus { kSuccess = 0, kFailure = 1, kWrongUsage = 2 };

struct ReplayFlags {
  std::string trace;
  std::string target;
  std::string format = "text";
};

absl::Status RunReplay(const ReplayFlags& flags) {
  const absl::StatusOr<Trace> trace = ReadTraceFile(flags.trace);
  if (!trace.ok()) return trace.status();
  const auto target = CreateReplayTarget(flags.target);
  if (!target.ok()) return target.status();
  const absl::StatusOr<ReplayReport> report = Replay(*trace, **target);
  if (!report.ok()) return report.status();
  std::cout << (flags.format == "json" ? FormatAsJson(*report)
                                       : FormatAsText(*report));
  return absl::OkStatus();
}

void AddReplayCommand(CLI::App& app, Command& chosen) {
  auto flags = std::make_shared<ReplayFlags>();
  CLI::App* replay = app.add_subcommand(
      "replay", "Replay an allocation trace, check it and time it");
  replay->add_option("TRACE", flags->trace, "A .rep file, or - for stdin")
      ->required();
  replay->add_option("--on", flags->target, "The allocator to replay on")
      ->required()
      ->transform(CLI::IsMember(ReplayTargetNames(), CLI::ignore_case));
  replay->add_option("--format", flags->format, "The form of the report")
      ->capture_default_str()
      ->transform(CLI::IsMember({"text", "json"}, CLI::ignore_case));
  replay->footer(R"(A trace has the lines 'a ID BYTES', 'r ID BYTES' and 'f ID'.

Examples:
  unitheap replay program.rep --on heap
  zcat program.rep.gz | unitheap replay - --on units --format json
  UNITHEAP_OPTIONS=limit=8M unitheap replay program.rep --on pool)");
  replay->callback(
      [flags, &chosen] { chosen = [flags] { return RunReplay(*flags); }; });
}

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

absl::Status Run(const Command& command) {
  absl::Status status;
  try {
    status = command();
  } catch (const std::bad_alloc&) {
    status = absl::ResourceExhaustedError("out of memory");
  }
  if (!std::cout.flush() || std::ferror(stdout)) {
    status.Update(absl::DataLossError("cannot write to standard output"));
  }
  return status;
}

ExitStatus Main(int argc, char** argv) {
  CLI::App app(
      "Explore unitheap's allocators, and watch the VMs that use them.",
      "unitheap");
  app.set_version_flag("--version", absl::StrCat("unitheap ", uh_version()));
  app.require_subcommand(0, 1);
  Command chosen;
  AddWatchCommands(app, chosen);
  AddReplayCommand(app, chosen);
  AddScriptCommand(app, chosen);
  app.footer(R"(Examples:
  UNITHEAP_OPTIONS=stats_socket=vm.sock ./my-vm &
  unitheap stats vm.sock
  unitheap replay program.rep --on heap
  unitheap script --help

Exit status: 0 for success, 1 when a check, an input or a connection fails,
2 for wrong usage.)");

  try {
    app.parse(argc, argv);
  } catch (const CLI::ParseError& error) {
    // --help and --version arrive here too.
    return app.exit(error) == 0 ? kSuccess : kWrongUsage;
  }
  if (!chosen) {
    std::cerr << app.help();
    return kWrongUsage;
  }

  const absl::Status status = Run(chosen);
  if (status.ok()) return kSuccess;
  std::cerr << "unitheap: " << status.message() << '\n';
  return kFailure;
}

}  // namespace
}  // namespace unitheap

int main(int argc, char** argv) { return unitheap::Main(argc, argv); }
