#include "vm_iface/options/keys.h"

#include <bit>
#include <chrono>
#include <csignal>
#include <cstdint>
#include <optional>
#include <string>
#include <utility>

#include "absl/strings/match.h"
#include "absl/strings/numbers.h"
#include "runtime/os/cgroup.h"
#include "runtime/profile/countdown.h"
#include "vm_iface/options/characters.h"
#include "vm_iface/options/values.h"

namespace unitheap {
namespace {

constexpr size_t kMostGrowthPercent = 10'000;

void AddLimit(OptionParser& parser, Pages* out) {
  parser.Add("limit",
             "a size such as 4096, 512K, 64M or 2GiB, a share of the memory "
             "such as 75%, or none",
             [out](absl::string_view text) {
               const std::optional<Bytes> size =
                   absl::EndsWith(text, "%") ? ParseShare(text, UsableMemory())
                                             : ParseSize(text);
               *out = size ? Pages(size->value() / kPageBytes) : kNoLimit;
               return size.has_value() || absl::EqualsIgnoreCase(text, "none");
             });
}

void AddChunks(OptionParser& parser, const char* key,
               std::optional<Chunks>* out) {
  parser.Add(key, "a size above zero, such as 64M or 2GiB",
             [out](absl::string_view text) {
               const Bytes size = ParseSize(text).value_or(Bytes(0));
               *out = ChunksToHold(PagesToHold(size));
               return size != Bytes(0);
             });
}

void AddPath(OptionParser& parser, const char* key, std::string* out) {
  const auto read = [out](absl::string_view text) {
    *out = ExpandHome(text);
    return true;
  };
  parser.Add(key, "a path", read, KeyKind::kText);
}

void AddBits(OptionParser& parser, const char* key, uintptr_t* out) {
  parser.Add(key, "a 64-bit number such as 7 or 0xffff000000000000",
             [out](absl::string_view text) {
               return absl::StartsWithIgnoreCase(text, "0x")
                          ? absl::SimpleHexAtoi(text, out)
                          : absl::SimpleAtoi(text, out);
             });
}

void AddAddress(OptionParser& parser, const char* key,
                std::optional<uintptr_t>* out) {
  parser.Add(key, "an address such as 0x200000000",
             [out](absl::string_view text) {
               return absl::StartsWithIgnoreCase(text, "0x") &&
                      absl::SimpleHexAtoi(text, &out->emplace()) &&
                      **out <= PTRDIFF_MAX;
             });
}

// Zero stands for none.
std::optional<int> ParseSignal(absl::string_view text) {
  constexpr std::pair<const char*, int> kNames[] = {{"none", 0},
                                                    {"PWR", SIGPWR},
                                                    {"USR1", SIGUSR1},
                                                    {"USR2", SIGUSR2},
                                                    {"XCPU", SIGXCPU}};
  if (absl::StartsWithIgnoreCase(text, "SIG")) text.remove_prefix(3);
  for (const auto& [name, number] : kNames) {
    if (absl::EqualsIgnoreCase(text, name)) return number;
  }
  int number = 0;
  if (absl::SimpleAtoi(text, &number) && number > 0 && number < NSIG)
    return number;
  return std::nullopt;
}

}  // namespace

void AddKeys(OptionParser& parser, HeapOptions* out) {
  parser.Add(
      "name", kNameRule,
      [out](absl::string_view text) {
        out->name = std::string(text);
        return IsValidName(text);
      },
      KeyKind::kText);
  AddLimit(parser, &out->limit);
  AddChunks(parser, "reservation", &out->reservation);
  AddAddress(parser, "base", &out->placement.base);
  AddAddress(parser, "near", &out->placement.near);
  parser.Add("align", "a power of two, such as 64M or 4G",
             [out](absl::string_view text) {
               out->placement.alignment = ParseSize(text).value_or(Bytes(0));
               return std::has_single_bit(out->placement.alignment.value());
             });
  parser.Add("purge_delay", "a time such as 250ms or 10s, or never",
             [out](absl::string_view text) {
               out->purge_delay = ParseDuration(text);
               return out->purge_delay.has_value() ||
                      absl::EqualsIgnoreCase(text, "never");
             });
  parser.AddFlag("purge_thread", &out->purge_thread);
  parser.AddFlag("purge_at_peak", &out->purge_at_peak);
  parser.Add(
      "huge_pages", "auto, yes, no or system", [out](absl::string_view text) {
        if (const std::optional<bool> wanted = ParseFlag(text)) {
          out->huge_pages = *wanted ? HugePages::kAlways : HugePages::kNever;
          return true;
        }
        const bool system = absl::EqualsIgnoreCase(text, "system");
        out->huge_pages = system ? HugePages::kSystem : HugePages::kAuto;
        return system || absl::EqualsIgnoreCase(text, "auto");
      });
  parser.AddChoice("released",
                   {{"keep", ReleasedPages::kKeep},
                    {"poison", ReleasedPages::kPoison},
                    {"protect", ReleasedPages::kProtect}},
                   &out->released);
  parser.Add("profile",
             "yes, no, or the mean size between samples, such as 64K",
             [out](absl::string_view text) {
               if (const std::optional<bool> wanted = ParseFlag(text)) {
                 out->profile = *wanted ? profile::kDefaultMean : Bytes(0);
                 return true;
               }
               const std::optional<Bytes> mean = ParseSize(text);
               out->profile = mean.value_or(Bytes(0));
               return mean.has_value() && *mean <= profile::kMostMean;
             });
  AddPath(parser, "trace_file", &out->trace_file);
  AddPath(parser, "gc_log", &out->gc_log);

  // Whoever acts on these looks them up in HeapSettings.
  const auto any_text = [](absl::string_view /*text*/) { return true; };
  parser.Add("stats_file", "a path", any_text, KeyKind::kText);
  parser.Add("stats_interval", "a time of 10ms or more, such as 30s",
             [](absl::string_view text) {
               return ParseDuration(text) >= std::chrono::milliseconds(10);
             });
  parser.Add("peak_file", "a path", any_text, KeyKind::kText);
  parser.Add("stats_socket", "a path", any_text, KeyKind::kText);
  parser.Add("stats_tcp", "PORT or ADDRESS:PORT", any_text, KeyKind::kText);
  parser.Add("on_misuse", "abort or report", [](absl::string_view text) {
    return absl::EqualsIgnoreCase(text, "abort") ||
           absl::EqualsIgnoreCase(text, "report");
  });
}

void AddKeys(OptionParser& parser, SpaceOptions* out) {
  AddLimit(parser, &out->limit);
  AddChunks(parser, "extent", &out->extent);
}

void AddKeys(OptionParser& parser, PageSpaceOptions* out) {
  parser.AddFlag("bump", &out->bump);
  parser.AddFlag("code", &out->code);
  parser.AddFlag("use_reserve", &out->use_reserve);
  parser.Add("guard", "a size up to 64G, such as 4K",
             [out](absl::string_view text) {
               const std::optional<Bytes> size = ParseSize(text);
               out->guard = size.value_or(Bytes(0));
               return size.has_value() && *size <= PageSpaceOptions::kMostGuard;
             });
}

void AddKeys(OptionParser& parser, RangePoolOptions* out) {
  parser.AddSize("grain", &out->grain);
  parser.AddSize("grow_by", &out->grow_by);
  parser.AddSize("node_limit", &out->node_limit);
}

void AddKeys(OptionParser& parser, malloc_heap::MallocOptions* out) {
  parser.AddFlag("single_threaded", &out->single_threaded);
  parser.AddFlag("debug", &out->debug);
}

void AddKeys(OptionParser& parser, gc::CollectorOptions* out) {
  parser.AddFlag("scan_stacks", &out->scan_stacks);
  parser.AddSize("min_heap", &out->pacer.min_heap);
  parser.AddCount("growth", 1, kMostGrowthPercent, &out->pacer.growth_percent);
  parser.AddFlag("generational", &out->pacer.generational);
  parser.AddSize("mark_stack", &out->marker.max_stack);
  parser.AddCount("markers", 1, gc::kMostMarkers, &out->marker.threads);
  parser.AddCount("stress", 0, UINT32_MAX, &out->stress);
  parser.AddFlag("census_on_oom", &out->census_on_oom);
  parser.Add("stop_signal", "PWR, USR1, USR2, XCPU, a signal's number, or none",
             [out](absl::string_view text) {
               const std::optional<int> signal = ParseSignal(text);
               out->stop_signal = signal.value_or(0);
               return signal.has_value();
             });
  parser.AddChoice("past_end",
                   {{"never", gc::PastEnd::kNever},
                    {"sparingly", gc::PastEnd::kSparingly},
                    {"always", gc::PastEnd::kAlways}},
                   &out->marker.past_end);
}

void AddKeys(OptionParser& parser, gc::Tagging* out) {
  AddBits(parser, "tag_mask", &out->mask);
  AddBits(parser, "tag", &out->tag);
  AddBits(parser, "ignore_bits", &out->ignored);
}

}  // namespace unitheap
