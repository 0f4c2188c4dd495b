#include "tools/watch/actions.h"

#include <unistd.h>

#include <cerrno>
#include <filesystem>
#include <fstream>
#include <iostream>
#include <optional>
#include <thread>
#include <utility>

#include "tools/watch/map_page.h"
#include "tools/watch/target.h"
#include "tools/watch/terminal.h"
#include "tools/watch/top_view.h"
#include "vm_iface/server/socket.h"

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
  // A binary snapshot is saved for later, when `map` may want it.
  const absl::StatusOr<v1::Snapshot> snapshot =
      LoadSnapshot(target, binary ? Maps::kWith : Maps::kWithout, timeout);
  if (snapshot.ok()) WriteSnapshot(*snapshot, format, target, std::cout);
  return snapshot.status();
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
  std::error_code missing;
  if (std::filesystem::equivalent(target, out, missing)) {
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
  const std::string page = MapPage(std::move(*snapshot));
  if (out == "-") {
    std::cout << page;
    return absl::OkStatus();
  }
  std::ofstream file(out, std::ios::binary);
  file << page;
  if (file) file.close();
  if (!file) return server::OsError(Printable(out) + ": cannot write", errno);
  return absl::OkStatus();
}

}  // namespace unitheap::watch
