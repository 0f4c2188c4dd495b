// The `unitheap` command. Each family of subcommands has a folder beside this
// file, whose commands.h adds its flags.

#include <CLI/CLI.hpp>
#include <cstdio>
#include <iostream>
#include <new>

#include "absl/status/status.h"
#include "absl/strings/str_cat.h"
#include "tools/command.h"
#include "tools/profile/commands.h"
#include "tools/replay/commands.h"
#include "tools/run/commands.h"
#include "tools/script/commands.h"
#include "tools/watch/commands.h"
#include "vm_iface/unitheap.h"

namespace unitheap {
namespace {

enum ExitStatus { kSuccess = 0, kFailure = 1, kWrongUsage = 2 };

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

// Newer releases of CLI11 would fill a footer's lines, and lose their indents.
void KeepFootersAsWritten(auto& formatter) {
  if constexpr (requires { formatter.enable_footer_formatting(false); }) {
    formatter.enable_footer_formatting(false);
  }
}

ExitStatus Main(int argc, char** argv) {
  CLI::App app(
      "Run programs on unitheap, watch their heaps, and explore its "
      "allocators.",
      "unitheap");
  app.set_version_flag("--version", absl::StrCat("unitheap ", uh_version()));
  KeepFootersAsWritten(*app.get_formatter());
  app.require_subcommand(0, 1);
  Command chosen;
  AddRunCommand(app, chosen, argv);
  AddWatchCommands(app, chosen);
  AddProfileCommands(app, chosen);
  AddReplayCommand(app, chosen);
  AddScriptCommand(app, chosen);
  app.footer(R"(Examples:
  unitheap run --stats -- python3 script.py
  UNITHEAP_OPTIONS=stats_socket=vm.sock ./my-vm &
  unitheap stats vm.sock
  unitheap profile vm.sock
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
