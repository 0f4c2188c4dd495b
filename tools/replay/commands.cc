#include "tools/replay/commands.h"

#include <CLI/CLI.hpp>
#include <iostream>
#include <memory>
#include <string>

#include "absl/status/status.h"
#include "tools/replay/replay.h"
#include "tools/replay/replay_targets.h"
#include "tools/replay/trace.h"

namespace unitheap {
namespace {

struct ReplayFlags {
  std::string trace;
  std::string target;
  std::string format = "text";
};

absl::Status RunReplay(const ReplayFlags& flags) {
  const absl::StatusOr<Trace> trace = ReadTraceFile(flags.trace);
  if (!trace.ok()) return trace.status();
  for (const std::string& warning : trace->warnings) {
    std::cerr << "unitheap: " << warning << '\n';
  }
  const auto target = CreateReplayTarget(flags.target);
  if (!target.ok()) return target.status();
  const absl::StatusOr<ReplayReport> report = Replay(*trace, **target);
  if (!report.ok()) return report.status();
  std::cout << (flags.format == "json" ? FormatAsJson(*report)
                                       : FormatAsText(*report));
  return absl::OkStatus();
}

}  // namespace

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

}  // namespace unitheap
