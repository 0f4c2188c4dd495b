#include "tools/watch/actions.h"

#include <unistd.h>

#include <iostream>
#include <optional>
#include <thread>
#include <utility>

#include "tools/watch/map_page.h"
#include "tools/watch/output.h"
#include "tools/watch/stats_change_view.h"
#include "tools/watch/target.h"
#include "tools/watch/terminal.h"
#include "tools/watch/top_view.h"

namespace unitheap::watch {
namespace {

using std::chrono::milliseconds;
using Clock = std::chrono::steady_clock;

// Keeps `view` on the screen until `deadline`. Returns false if the user quits.
bool Show(const TopView& view, Terminal& terminal, Clock::time_point deadline) {
  for (;;) {
    terminal.Draw(view.Screen(terminal.columns()));
    const Terminal::Event event = terminal.Wait(deadline);
    if (event != Terminal::Event::kRedraw) {
      return event == Terminal::Event::kDeadline;
    }
  }
}

// The same for a pipe. Returns false if nothing reads it any more.
bool Print(const TopView& view, Clock::time_point deadline) {
  for (const std::string& line : view.Log()) std::cout << line << '\n';
  if (!std::cout.flush()) return false;
  std::this_thread::sleep_until(deadline);
  return true;
}

}  // namespace

absl::Status RunStats(const std::string& target, Format format,
                      milliseconds timeout) {
  const bool binary = format == Format::kBinary;
  if (binary && isatty(STDOUT_FILENO)) {
    return absl::FailedPreconditionError(
        "a binary snapshot would garble the terminal; redirect it to a file");
  }
  // What can be read back is saved for later, when another view may want it.
  const bool can_be_read_back =
      format != Format::kText && format != Format::kPrometheus;
  const Maps maps = binary ? Maps::kWith : Maps::kWithout;
  const absl::StatusOr<v1::Snapshot> snapshot =
      can_be_read_back ? LoadWithProfiles(target, maps, timeout)
                       : LoadSnapshot(target, maps, timeout);
  if (snapshot.ok()) WriteSnapshot(*snapshot, format, target, std::cout);
  return snapshot.status();
}

absl::Status RunStatsChange(const std::string& target, const std::string& base,
                            milliseconds timeout) {
  const absl::StatusOr<v1::Snapshot> before = LoadBase(base);
  if (!before.ok()) return before.status();
  const absl::StatusOr<v1::Snapshot> now =
      LoadSnapshot(target, Maps::kWithout, timeout);
  if (!now.ok()) return now.status();
  for (const std::string& line : StatsChangeView(*now, *before)) {
    std::cout << line << '\n';
  }
  return absl::OkStatus();
}

absl::Status RunTop(const std::string& target, milliseconds interval,
                    uint64_t count, milliseconds timeout) {
  std::optional<Terminal> terminal;
  if (Terminal::IsAvailable()) terminal.emplace();
  TopView view;
  VmWatch vm(target, timeout);
  bool exited = false;
  for (uint64_t updates = 1;; ++updates) {
    const Clock::time_point next = Clock::now() + interval;
    absl::StatusOr<std::optional<v1::Snapshot>> snapshot = vm.Ask();
    if (!snapshot.ok()) return snapshot.status();
    exited = !snapshot->has_value();
    if (exited) break;
    view.Update(**std::move(snapshot));
    if (updates == count) break;
    const bool go_on =
        terminal ? Show(view, *terminal, next) : Print(view, next);
    if (!go_on) return absl::OkStatus();
  }
  // The last update stays in view.
  Lines last;
  if (terminal) {
    last = view.Screen(terminal->columns());
  } else if (!exited) {
    last = view.Log();
  }
  terminal.reset();
  for (const std::string& line : last) std::cout << line << '\n';
  if (exited) {
    std::cerr << "unitheap: " << Printable(target)
              << ": the VM exited normally\n";
  }
  return absl::OkStatus();
}

absl::Status RunMap(const std::string& target, const std::string& out,
                    milliseconds timeout) {
  if (WouldReplace(out, target)) {
    return absl::InvalidArgumentError(Printable(out) +
                                      ": the page would replace its snapshot");
  }
  absl::StatusOr<v1::Snapshot> snapshot =
      LoadSnapshot(target, Maps::kWith, timeout);
  if (!snapshot.ok()) return snapshot.status();
  if (snapshot->maps().empty()) {
    std::cerr << "unitheap: " << Printable(target)
              << " holds no map, so the page shows only its figures\n";
  }
  return WriteOutput(out, MapPage(std::move(*snapshot)));
}

}  // namespace unitheap::watch
