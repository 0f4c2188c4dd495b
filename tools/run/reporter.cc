#include "tools/run/reporter.h"

#include <fcntl.h>
#include <poll.h>
#include <sys/prctl.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <sys/wait.h>
#include <unistd.h>

#include <array>
#include <cerrno>
#include <csignal>
#include <cstring>
#include <iostream>
#include <string>
#include <system_error>

#include "absl/strings/match.h"
#include "absl/strings/str_cat.h"
#include "runtime/os/descriptors.h"
#include "runtime/os/kernel_files.h"
#include "tools/run/final_stats.h"
#include "vm_iface/drop_in/run_protocol.h"

namespace unitheap::run {
namespace {

namespace fs = std::filesystem;

// How often to look for the command's end where the kernel has no pidfd.
constexpr int kLookMillis = 50;

// Where the reporter keeps what tells it of the command's end.
constexpr int kEndingPipe = STDIN_FILENO;
constexpr int kProcess = STDOUT_FILENO;

absl::Status Failure(const char* what) {
  return absl::UnavailableError(
      absl::StrCat("--stats: cannot ", what, ": ", std::strerror(errno)));
}

// Its parent may be waiting for standard error to close before it reaps it.
bool HasEnded(pid_t process) {
  const auto status =
      ReadKernelFile(absl::StrCat("/proc/", process, "/status"));
  if (!status.has_value()) return kill(process, 0) != 0 && errno == ESRCH;
  return absl::StrContains(*status, "\nState:\tZ") &&
         absl::StrContains(*status, "\nThreads:\t1\n");
}

void AwaitEnd(pid_t command, bool has_pidfd) {
  std::array<pollfd, 2> events{
      {{kEndingPipe, POLLIN, 0}, {kProcess, POLLIN, 0}}};
  while (has_pidfd
             ? poll(events.data(), 2, -1) <= 0
             : poll(events.data(), 1, kLookMillis) <= 0 && !HasEnded(command)) {
  }
}

[[noreturn]] void Report(const fs::path& folder, pid_t command,
                         const Descriptor& pipe, const Descriptor& process) {
  dup2(pipe.get(), kEndingPipe);
  close(kProcess);
  if (process.is_open()) dup2(process.get(), kProcess);
  closefrom(STDERR_FILENO + 1);
  AwaitEnd(command, process.is_open());
  if (std::error_code error; fs::exists(folder, error)) {
    ShowFinalStats(folder, command, std::cerr);
  }
  _exit(0);
}

// Like fork, but the child's end raises no SIGCHLD, and an ordinary wait does
// not see it.
pid_t ForkUnseen() {
  const auto child = static_cast<pid_t>(syscall(SYS_clone, 0, 0, 0, 0, 0));
  return child >= 0 ? child : fork();  // An emulator may refuse.
}

// As the first process of a container does.
bool AdoptsOrphans() {
  int is_subreaper = 0;
  prctl(PR_GET_CHILD_SUBREAPER, &is_subreaper);
  return getpid() == 1 || is_subreaper != 0;
}

}  // namespace

absl::Status StartReporter(const fs::path& folder) {
  const pid_t command = getpid();
  const fs::path path =
      folder / absl::StrCat(drop_in::kEndingPipePrefix, command);
  if (mkfifo(path.c_str(), S_IRUSR | S_IWUSR) != 0) {
    return Failure("make a pipe");
  }
  // Opened for writing too, it neither waits for a writer nor reports a hangup.
  const Descriptor pipe(open(path.c_str(), O_RDWR | O_CLOEXEC));
  if (!pipe.is_open()) return Failure("open a pipe");
  const Descriptor process(
      static_cast<int>(syscall(SYS_pidfd_open, command, 0)));

  // An orphan would come back to such a process as an ordinary child.
  const bool stays_a_child = AdoptsOrphans();
  const pid_t child = ForkUnseen();
  if (child < 0) return Failure("start a process");
  if (child == 0) {
    std::signal(SIGPIPE, SIG_IGN);  // It has a folder to remove in any case.
    setsid();
    const pid_t reporter = stays_a_child ? 0 : fork();
    if (reporter == 0) Report(folder, command, pipe, process);
    _exit(reporter < 0 ? errno : 0);
  }
  int status = 0;
  if (!stays_a_child) TEMP_FAILURE_RETRY(waitpid(child, &status, __WALL));
  errno = WEXITSTATUS(status);
  return errno == 0 ? absl::OkStatus() : Failure("start a process");
}

}  // namespace unitheap::run
