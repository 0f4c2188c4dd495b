// Under `unitheap run --stats`, keeps the command from ending until its stats
// are shown. A shell's prompt, or a reader of the output, would not wait.

#include <fcntl.h>
#include <poll.h>
#include <sys/syscall.h>
#include <unistd.h>

#include <array>
#include <cerrno>
#include <climits>
#include <cstdio>
#include <cstdlib>

#include "runtime/os/descriptors.h"
#include "runtime/os/threads.h"
#include "vm_iface/drop_in/run_protocol.h"
#include "vm_iface/drop_in/symbol_table.h"

namespace unitheap::drop_in {
namespace {

using ExitCall = void(int);

constinit ExitCall* hidden_exit = nullptr;
// Zero unless this process, or one that forked it, is the command's own.
constinit pid_t command = 0;
constinit std::array<char, PATH_MAX> ending_pipe{};

bool IsTheCommand() { return command != 0 && command == getpid(); }

// It is safe in a signal handler.
void AwaitReport() {
  const NoCancellation no_cancellation;
  const Descriptor pipe(
      open(ending_pipe.data(), O_WRONLY | O_NONBLOCK | O_CLOEXEC));
  if (!pipe.is_open() || !pipe.Write("\n")) return;
  // With no event asked for, this ends when the reader has gone.
  pollfd reader{.fd = pipe.get(), .events = 0, .revents = 0};
  TEMP_FAILURE_RETRY(poll(&reader, 1, -1));
}

void AfterAllDestructors(int /*status*/, void* /*argument*/) {
  if (!IsTheCommand()) return;
  // The command's output comes first. This is exit's own next step.
  fcloseall();
  AwaitReport();
}

[[gnu::constructor]] void PrepareForExit() {
  hidden_exit = reinterpret_cast<ExitCall*>(HiddenDefinition("_exit"));
  const char* const folder = secure_getenv(kStatsFolderVariable);
  if (folder == nullptr) return;
  const int before = errno;
  std::snprintf(ending_pipe.data(), ending_pipe.size(), "%s/%s%d", folder,
                kEndingPipePrefix, getpid());
  if (access(ending_pipe.data(), W_OK) == 0) {
    command = getpid();
    // Unlike atexit's, this handler does not run with the library's
    // destructors.
    on_exit(AfterAllDestructors, nullptr);
  }
  errno = before;
}

[[noreturn]] void Exit(int status) {
  if (IsTheCommand()) AwaitReport();
  if (hidden_exit != nullptr) hidden_exit(status);
  for (;;) syscall(SYS_exit_group, status);
}

}  // namespace

// NOLINTBEGIN(readability-inconsistent-declaration-parameter-name)
extern "C" void _exit(int status) { Exit(status); }
extern "C" void _Exit(int status) noexcept { Exit(status); }
// NOLINTEND(readability-inconsistent-declaration-parameter-name)

}  // namespace unitheap::drop_in
