#include "tools/run/commands.h"

#include <CLI/CLI.hpp>
#include <cstdlib>
#include <iostream>
#include <memory>
#include <string>
#include <vector>

#include "absl/strings/escaping.h"
#include "absl/strings/match.h"
#include "absl/strings/str_cat.h"
#include "tools/run/drop_ins.h"
#include "tools/run/final_stats.h"
#include "tools/run/program_file.h"
#include "tools/run/supervisor.h"
#include "vm_iface/options/options.h"

namespace unitheap {
namespace {

struct RunFlags {
  run::DropIns drop_ins;
  std::vector<std::string> options;
  bool stats = false;
};

// Skips "unitheap run" and its flags.
char** CommandIn(char** argv) {
  char** word = argv + 2;
  for (; *word != nullptr && absl::StartsWith(*word, "--"); ++word) {
    if (absl::string_view(*word) == "--") return word + 1;
    if (absl::string_view(*word) == "--options") ++word;
  }
  return word;
}

absl::Status SetEnvironment(const RunFlags& flags) {
  const bool any = flags.drop_ins.malloc || flags.drop_ins.gc;
  absl::Status status =
      Preload(any ? flags.drop_ins : run::DropIns{true, true});
  if (!status.ok()) return status;
  const char* const inherited = std::getenv("UNITHEAP_OPTIONS");
  std::string options = inherited != nullptr ? inherited : "";
  for (const std::string& more : flags.options) {
    absl::StrAppend(&options, options.empty() ? "" : ", ", more);
  }
  if (!options.empty()) setenv("UNITHEAP_OPTIONS", options.c_str(), 1);
  // Each process of the command would complain, and run without them.
  return ParseHeapOptions(nullptr, options.c_str()).status();
}

// Returns only if the command cannot be started.
absl::Status Run(const RunFlags& flags, char** words) {
  if (absl::Status status = SetEnvironment(flags); !status.ok()) return status;
  const absl::StatusOr<std::string> program = run::FindProgram(words[0]);
  if (!program.ok()) return program.status();
  if (const auto obstacle = run::ObstacleToPreloading(*program)) {
    std::cerr << "unitheap: a drop-in cannot be preloaded: " << *obstacle
              << '\n';
  } else if (flags.drop_ins.gc && run::LacksLibrary(*program, "libgc.so.1")) {
    std::cerr << "unitheap: " << absl::Utf8SafeCHexEscape(*program)
              << " does not load libgc.so.1, so --gc reaches only what it "
                 "starts or opens later\n";
  }
  const run::Invocation invocation{*program, words};
  if (!flags.stats) return Become(invocation);

  const auto folder = run::AskForFinalStats();
  if (!folder.ok()) return folder.status();
  const absl::StatusOr<run::Ending> ending = Supervise(invocation);
  run::ShowFinalStats(*folder, ending.ok() ? ending->process : 0, std::cerr);
  if (!ending.ok()) return ending.status();
  EndLike(*ending);
}

}  // namespace

void AddRunCommand(CLI::App& app, Command& chosen, char** argv) {
  auto flags = std::make_shared<RunFlags>();
  CLI::App* run = app.add_subcommand("run", "Run a stock program on unitheap");
  run->add_flag("--malloc", flags->drop_ins.malloc,
                "Replace malloc and operator new");
  run->add_flag("--gc", flags->drop_ins.gc, "Replace Boehm GC");
  run->add_option("--options", flags->options, "Add to UNITHEAP_OPTIONS")
      ->allow_extra_args(false)
      ->check([](const std::string& text) {
        return std::string(
            ParseHeapOptions(text.c_str(), nullptr).status().message());
      });
  run->add_flag("--stats", flags->stats,
                "Print the heap's stats on standard error at the end");
  run->add_option("COMMAND", "The program and its arguments")
      ->required()
      ->expected(1, -1)
      ->allow_extra_args();
  run->positionals_at_end();
  run->footer(
      R"(With no drop-in named, it uses both. The streams, the signals and the exit
status are the command's own.

Examples:
  unitheap run --malloc -- python3 script.py
  unitheap run --gc --stats -- guile program.scm
  unitheap run --stats --options limit=512M -- make
  unitheap run --options stats_socket=app.sock -- ./app &
  unitheap top app.sock)");
  run->callback([flags, argv, &chosen] {
    chosen = [flags, argv] { return Run(*flags, CommandIn(argv)); };
  });
}

}  // namespace unitheap
