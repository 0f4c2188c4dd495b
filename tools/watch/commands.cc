#include "tools/watch/commands.h"

#include <CLI/CLI.hpp>
#include <chrono>
#include <map>
#include <memory>
#include <string>
#include <vector>

#include "tools/watch/actions.h"
#include "tools/watch/exporter.h"
#include "tools/watch/flags.h"

namespace unitheap {
namespace {

using watch::Format;

struct Flags {
  std::string target;
  std::vector<std::string> targets;
  std::string format = "text";
  std::string base;
  std::string out;
  std::string listen;
  double interval = 1;
  double timeout = 3;
  int64_t count = 0;
};

std::string CheckAddress(const std::string& text) {
  return std::string(server::HostPort::Parse(text).status().message());
}

void AddStats(CLI::App& app, Command& chosen) {
  const std::map<std::string, Format> formats = {
      {"text", Format::kText},
      {"json", Format::kJson},
      {"textproto", Format::kTextProto},
      {"binary", Format::kBinary},
      {"prometheus", Format::kPrometheus}};
  const auto flags = std::make_shared<Flags>();
  CLI::App& command =
      *app.add_subcommand("stats", "Show where a VM's memory is");
  command.add_option("TARGET", flags->target, kAnyTarget)->required();
  command.add_option("--format", flags->format, "What to print")
      ->transform(CLI::IsMember(formats, CLI::ignore_case))
      ->capture_default_str();
  AddBase(command, flags->base);
  AddTimeout(command, flags->timeout);
  command.footer(R"(Examples:
  UNITHEAP_OPTIONS=stats_socket=vm.sock lua server.lua &
  unitheap stats vm.sock
  unitheap stats 127.0.0.1:7070 --format json
  unitheap stats vm.sock --format binary > now.snapshot
  unitheap stats vm.sock --base now.snapshot

USED pages are held by the VM, CACHED by a thread; FREE pages still take memory
and RETURNED ones do not. FRAG is the share of a space that is lost to holes too
short for its average block.)");
  command.callback([flags, formats, &chosen] {
    const Format format = formats.at(flags->format);
    if (!flags->base.empty() && format != Format::kText) {
      throw CLI::ValidationError("--base",
                                 "only --format text can show a comparison");
    }
    chosen = [flags, format] {
      if (!flags->base.empty()) {
        return watch::RunStatsChange(flags->target, flags->base,
                                     Millis(flags->timeout));
      }
      return watch::RunStats(flags->target, format, Millis(flags->timeout));
    };
  });
}

void AddTop(CLI::App& app, Command& chosen) {
  const auto flags = std::make_shared<Flags>();
  CLI::App& command =
      *app.add_subcommand("top", "Watch a VM's memory, rates and pauses live");
  command.add_option("TARGET", flags->target, kLiveTarget)->required();
  AddTime(command, "--interval", flags->interval, "Time between updates");
  command.add_option("--count", flags->count, "Stop after this many updates")
      ->type_name("N")
      ->check(CLI::Range(int64_t{1}, INT64_MAX).description(""));
  AddTimeout(command, flags->timeout);
  command.footer(R"(Examples:
  unitheap top vm.sock
  unitheap top vm.sock --interval 10s >> memory.log

Into a pipe or a file it writes one plain line for each space and for each
counter, at each update.)");
  command.callback([flags, &chosen] {
    chosen = [flags] {
      return watch::RunTop(flags->target, Millis(flags->interval),
                           static_cast<uint64_t>(flags->count),
                           Millis(flags->timeout));
    };
  });
}

void AddMap(CLI::App& app, Command& chosen) {
  const auto flags = std::make_shared<Flags>();
  CLI::App& command =
      *app.add_subcommand("map", "Draw a VM's address space as one HTML page");
  command.add_option("TARGET", flags->target, kAnyTarget)->required();
  command.add_option("--out", flags->out, "The page to write (- for stdout)")
      ->type_name("FILE.html")
      ->required();
  AddTimeout(command, flags->timeout);
  command.footer(R"(Examples:
  unitheap map vm.sock --out heap.html
  UNITHEAP_OPTIONS=stats_file=last.snapshot lua job.lua
  unitheap map last.snapshot --out heap.html)");
  command.callback([flags, &chosen] {
    chosen = [flags] {
      return watch::RunMap(flags->target, flags->out, Millis(flags->timeout));
    };
  });
}

void AddExport(CLI::App& app, Command& chosen) {
  const auto flags = std::make_shared<Flags>();
  CLI::App& command =
      *app.add_subcommand("export", "Serve many VMs' stats to Prometheus");
  command.add_option("TARGET", flags->targets, kLiveTarget)->required();
  command.add_option("--listen", flags->listen, "Where to serve /metrics")
      ->type_name("[ADDRESS:]PORT")
      ->check(CheckAddress)
      ->required();
  AddTimeout(command, flags->timeout);
  command.footer(R"(Examples:
  unitheap export web.sock worker.sock --listen 127.0.0.1:9464
  unitheap export /run/vms/*.sock 127.0.0.1:7070 --listen 9464

A VM that does not answer has unitheap_up 0, and the rest are still served.)");
  command.callback([flags, &chosen] {
    chosen = [flags] {
      return watch::RunExporter(flags->targets,
                                *server::HostPort::Parse(flags->listen),
                                Millis(flags->timeout));
    };
  });
}

}  // namespace

void AddWatchCommands(CLI::App& app, Command& chosen) {
  AddStats(app, chosen);
  AddTop(app, chosen);
  AddMap(app, chosen);
  AddExport(app, chosen);
}

}  // namespace unitheap
