#include "tools/profile/commands.h"

#include <CLI/CLI.hpp>
#include <map>
#include <memory>
#include <optional>
#include <string>

#include "tools/profile/actions.h"
#include "tools/watch/flags.h"
#include "vm_iface/options/values.h"

namespace unitheap {
namespace {

using profile::CensusFormat;
using profile::ProfileFormat;

constexpr int64_t kSitesShown = 10;
constexpr size_t kTypesShown = 20;

struct Flags {
  profile::Source source() const { return {target, base, Millis(timeout)}; }

  std::string target;
  std::string base;
  std::string format = "text";
  std::string out = "-";
  std::string space;
  std::string sort = "inuse";
  std::string start;
  int64_t top = 0;
  // A large profile takes a while to make, and so does a census.
  double timeout = 30;
};

// 0 for a bare --start, which CLI11 reads as "true".
std::optional<uint64_t> ParseSampleBytes(const std::string& text) {
  constexpr uint64_t kMost = uint64_t{1} << 40;
  if (text == "true") return 0;
  const uint64_t bytes = ParseSize(text).value_or(Bytes(0)).value();
  if (bytes == 0 || bytes > kMost) return std::nullopt;
  return bytes;
}

std::string CheckSampleBytes(const std::string& text) {
  return ParseSampleBytes(text) ? ""
                                : "expected a size such as 64K, from 1 to 1T";
}

template <typename Choices>
CLI::Option* AddChoice(CLI::App& command, const char* name, std::string& choice,
                       const Choices& choices, const char* help) {
  return command.add_option(name, choice, help)
      ->transform(CLI::IsMember(choices, CLI::ignore_case))
      ->capture_default_str();
}

CLI::Option* AddTop(CLI::App& command, int64_t& top, const char* help) {
  return command.add_option("--top", top, help)
      ->type_name("N")
      ->check(CLI::Range(int64_t{1}, INT64_MAX).description(""));
}

void AddProfile(CLI::App& app, Command& chosen) {
  const std::map<std::string, ProfileFormat> formats = {
      {"text", ProfileFormat::kText},
      {"pprof", ProfileFormat::kPprof},
      {"html", ProfileFormat::kHtml}};
  const std::map<std::string, profile::Figure> orders = {
      {"inuse", profile::kInuseBytes}, {"alloc", profile::kAllocBytes}};
  const auto flags = std::make_shared<Flags>();
  flags->top = kSitesShown;
  CLI::App& command =
      *app.add_subcommand("profile", "Show which code allocated a VM's memory");
  command.add_option("TARGET", flags->target, kAnyTarget)->required();
  CLI::Option* format =
      AddChoice(command, "--format", flags->format, formats, "What to write");
  CLI::Option* out = command
                         .add_option("--out", flags->out,
                                     "Where to write it, instead of stdout")
                         ->type_name("FILE");
  CLI::Option* base = AddBase(command, flags->base);
  CLI::Option* space = command
                           .add_option("--space", flags->space,
                                       "Count only the spaces of this name")
                           ->type_name("NAME");
  CLI::Option* top =
      AddTop(command, flags->top, "How many sites the text shows")
          ->capture_default_str();
  CLI::Option* sort = AddChoice(command, "--sort", flags->sort, orders,
                                "Which bytes the text ranks by");
  // As a flag it takes a value only after "=", and so never takes the target.
  CLI::Option* start = command
                           .add_flag("--start", flags->start,
                                     "Start profiling; --start=SIZE sets the "
                                     "mean bytes between samples")
                           ->check(CheckSampleBytes);
  CLI::Option* stop =
      command.add_flag("--stop")
          ->description("Stop profiling, and keep the samples so far")
          ->disable_flag_override()
          ->excludes(start);
  AddTimeout(command, flags->timeout);
  command.footer(R"(Examples:
  unitheap profile vm.sock --start=64K
  unitheap profile vm.sock
  unitheap profile vm.sock --format html --out flames.html
  unitheap profile vm.sock --format pprof --out heap.pb.gz
  unitheap stats vm.sock --format binary > before.snapshot
  unitheap profile vm.sock --base before.snapshot

With UNITHEAP_OPTIONS=profile=yes a program is profiled from its start.)");
  command.callback([=, &chosen] {
    if (*start || *stop) {
      for (const CLI::Option* other : {format, out, base, space, top, sort}) {
        if (*other) {
          throw CLI::ExcludesError(*start ? "--start" : "--stop",
                                   other->get_name());
        }
      }
      chosen = [flags, on = start->count() > 0] {
        return profile::RunSetProfiling(
            flags->source(), on, ParseSampleBytes(flags->start).value_or(0));
      };
      return;
    }
    const profile::ProfileRequest request = {
        .format = formats.at(flags->format),
        .out = flags->out,
        .space = *space ? std::optional(flags->space) : std::nullopt,
        .order = orders.at(flags->sort),
        .top = static_cast<size_t>(flags->top)};
    if (request.format != ProfileFormat::kText && (*top || *sort)) {
      throw CLI::ValidationError(
          "--top and --sort are for --format text; the others hold every site");
    }
    chosen = [flags, request] {
      return profile::RunProfile(flags->source(), request);
    };
  });
}

void AddCensus(CLI::App& app, Command& chosen) {
  const std::map<std::string, CensusFormat> formats = {
      {"text", CensusFormat::kText}, {"json", CensusFormat::kJson}};
  const auto flags = std::make_shared<Flags>();
  CLI::App& command = *app.add_subcommand(
      "census",
      "Count a collector's objects by type, and show what keeps them");
  command.add_option("TARGET", flags->target, kAnyTarget)->required();
  AddChoice(command, "--format", flags->format, formats, "What to print");
  AddTop(command, flags->top,
         "How many types to show; else 20 in text, and all in JSON");
  AddBase(command, flags->base);
  AddTimeout(command, flags->timeout);
  command.footer(R"(Examples:
  unitheap census vm.sock
  unitheap stats vm.sock --format binary > before.snapshot
  unitheap census vm.sock --base before.snapshot

A census stops a running VM while it walks the reachable objects. A snapshot
holds the latest census that was taken before it was saved.)");
  command.callback([flags, formats, &chosen] {
    const CensusFormat format = formats.at(flags->format);
    const size_t usual = format == CensusFormat::kText ? kTypesShown : SIZE_MAX;
    const size_t top = flags->top > 0 ? static_cast<size_t>(flags->top) : usual;
    chosen = [flags, format, top] {
      return profile::RunCensus(flags->source(), format, top);
    };
  });
}

}  // namespace

void AddProfileCommands(CLI::App& app, Command& chosen) {
  AddProfile(app, chosen);
  AddCensus(app, chosen);
}

}  // namespace unitheap
