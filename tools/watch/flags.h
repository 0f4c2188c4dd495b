// The flags of every subcommand that reads a VM or a snapshot. They are inline
// because each file that includes CLI11 is slow to compile.

#ifndef UNITHEAP_TOOLS_WATCH_FLAGS_H_
#define UNITHEAP_TOOLS_WATCH_FLAGS_H_

#include <CLI/CLI.hpp>
#include <chrono>
#include <string>

#include "absl/strings/numbers.h"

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

// CLI::Range would let NaN through.
inline std::string CheckSeconds(const std::string& text) {
  double seconds = 0;
  const bool ok =
      absl::SimpleAtod(text, &seconds) && seconds >= 0.1 && seconds <= 86400;
  return ok ? "" : "expected seconds, from 0.1 to 86400";
}

inline void AddSeconds(CLI::App& command, const char* name, double& seconds,
                       const char* help) {
  command.add_option(name, seconds, help)
      ->type_name("SECONDS")
      ->check(CheckSeconds)
      ->capture_default_str();
}

inline void AddTimeout(CLI::App& command, double& seconds) {
  AddSeconds(command, "--timeout", seconds, "How long to wait for a VM");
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
