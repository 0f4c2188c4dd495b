// The flags of every subcommand that reads a VM or a snapshot. They are inline
// because each file that includes CLI11 is slow to compile.

#ifndef UNITHEAP_TOOLS_WATCH_FLAGS_H_
#define UNITHEAP_TOOLS_WATCH_FLAGS_H_

#include <CLI/CLI.hpp>
#include <chrono>
#include <string>

#include "absl/strings/numbers.h"
#include "absl/strings/str_cat.h"
#include "vm_iface/options/values.h"

namespace unitheap {

inline constexpr char kLiveTarget[] =
    "A VM's Unix socket, process id or HOST:PORT";
inline constexpr char kAnyTarget[] =
    "A VM's Unix socket, process id or HOST:PORT, or a saved snapshot (- for "
    "stdin)";

inline std::chrono::milliseconds Millis(double seconds) {
  return std::chrono::round<std::chrono::milliseconds>(
      std::chrono::duration<double>(seconds));
}

// Rewrites a time as seconds, or else returns what is wrong with it.
inline std::string TimeToSeconds(std::string& text) {
  double seconds = 0;
  if (const auto time = ParseDuration(text)) {
    seconds = std::chrono::duration<double>(*time).count();
  } else if (!absl::SimpleAtod(text, &seconds)) {
    seconds = 0;
  }
  // Written so that NaN fails.
  if (!(seconds >= 0.1 && seconds <= 86400)) {
    return "expected seconds, or a time such as 500ms or 2m, from 100ms to 24h";
  }
  text = absl::StrCat(Millis(seconds).count(), "e-3");
  return "";
}

inline void AddTime(CLI::App& command, const char* name, double& seconds,
                    const char* help) {
  command
      .add_option(name, seconds, absl::StrCat(help, ": seconds, or as 500ms"))
      ->type_name("TIME")
      ->transform(CLI::Validator(TimeToSeconds, ""))
      ->capture_default_str();
}

inline void AddTimeout(CLI::App& command, double& seconds) {
  AddTime(command, "--timeout", seconds, "How long to wait for a VM");
}

// `path` stays empty only if the flag is absent.
inline CLI::Option* AddBase(CLI::App& command, std::string& path) {
  return command
      .add_option("--base", path, "Show what changed since this saved snapshot")
      ->type_name("SNAPSHOT")
      ->check([](const std::string& text) {
        return text.empty() ? "expected a file" : "";
      });
}

}  // namespace unitheap

#endif  // UNITHEAP_TOOLS_WATCH_FLAGS_H_
