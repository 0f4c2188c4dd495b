#include "tools/run/commands.h"

#include <unistd.h>

#include <CLI/CLI.hpp>
#include <cerrno>
#include <cstdlib>
#include <cstring>
#include <filesystem>
#include <iostream>
#include <memory>
#include <optional>
#include <string>
#include <system_error>
#include <vector>

#include "absl/strings/escaping.h"
#include "absl/strings/match.h"
#include "absl/strings/str_cat.h"
#include "tools/run/drop_ins.h"
#include "tools/run/final_stats.h"
#include "tools/run/program_file.h"
#include "tools/run/reporter.h"
#include "vm_iface/options/options.h"

namespace unitheap {
namespace {

// As env, nice and the shells have them.
enum ExitStatus { kCannotBeRun = 126, kNotFound = 127 };

struct RunFlags {
  run::DropIns drop_ins;
  std::vector<std::string> options;
  bool stats = false;

  // With neither flag, both.
  run::DropIns Chosen() const {
    return drop_ins.malloc || drop_ins.gc ? drop_ins : run::DropIns{true, true};
  }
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
  absl::Status status = Preload(flags.Chosen());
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

void Warn(absl::string_view subject, absl::string_view rest) {
  std::cerr << "unitheap: " << absl::Utf8SafeCHexEscape(subject) << rest
            << '\n';
}

// Says what keeps the drop-ins, and so their limits, from applying.
void WarnIfUnused(const RunFlags& flags, const std::string& program) {
  if (const auto obstacle = run::ObstacleToPreloading(program)) {
    std::cerr << "unitheap: a drop-in cannot be preloaded: " << *obstacle
              << '\n';
    return;
  }
  const run::DropIns chosen = flags.Chosen();
  if (const auto rival =
          chosen.malloc ? run::PreloadedMalloc() : std::nullopt) {
    Warn(*rival,
         " comes first in LD_PRELOAD, so the malloc drop-in is unused and no "
         "limit applies to malloc");
  } else if (chosen.malloc && run::HasOwnMalloc(program)) {
    Warn(program,
         " has a malloc of its own, so the malloc drop-in and its limit get "
         "only what that passes on");
  }
  if (const auto rival = chosen.gc ? run::PreloadedCollector() : std::nullopt) {
    Warn(*rival,
         " comes first in LD_PRELOAD, so the Boehm GC drop-in is unused");
  } else if (flags.drop_ins.gc && run::LacksLibrary(program, "libgc.so.1")) {
    Warn(program,
         " does not load libgc.so.1, so --gc reaches only what it starts or "
         "opens later");
  }
}

[[noreturn]] void FailToRun(const char* command, int cause) {
  std::cerr << "unitheap: cannot run \"" << absl::Utf8SafeCHexEscape(command)
            << "\": " << std::strerror(cause) << '\n';
  std::exit(cause == ENOENT ? kNotFound : kCannotBeRun);
}

// Returns only for a failure of our own.
absl::Status Run(const RunFlags& flags, char** words) {
  if (absl::Status status = SetEnvironment(flags); !status.ok()) return status;
  const std::optional<std::string> program = run::FindProgram(words[0]);
  if (!program.has_value()) FailToRun(words[0], errno);
  WarnIfUnused(flags, *program);

  absl::StatusOr<std::filesystem::path> folder = std::filesystem::path();
  if (flags.stats) folder = run::AskForFinalStats();
  if (!folder.ok()) return folder.status();
  absl::Status status =
      flags.stats ? run::StartReporter(*folder) : absl::OkStatus();
  // Unlike execv, it gives a file with no "#!" to the shell.
  if (status.ok()) execvp(program->c_str(), words);
  const int cause = errno;
  std::error_code ignored;
  if (flags.stats) std::filesystem::remove_all(*folder, ignored);
  if (status.ok()) FailToRun(words[0], cause);
  return status;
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
status are the command's own. A command that is not found gives 127, and one
that cannot be run 126.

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
