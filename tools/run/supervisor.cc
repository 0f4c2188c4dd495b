#include "tools/run/supervisor.h"

#include <sys/prctl.h>
#include <sys/wait.h>
#include <unistd.h>

#include <cerrno>
#include <csignal>
#include <cstring>
#include <iostream>

#include "absl/strings/escaping.h"
#include "absl/strings/str_cat.h"

namespace unitheap::run {
namespace {

// All but those of job control, which must stop this process too.
sigset_t SignalsToPassOn() {
  sigset_t signals;
  sigfillset(&signals);
  for (const int number : {SIGTSTP, SIGTTIN, SIGTTOU})
    sigdelset(&signals, number);
  return signals;
}

bool IsForTheCommand(const siginfo_t& signal, pid_t command) {
  // A terminal sends these to the whole job, so the command has had its own.
  if (signal.si_code == SI_KERNEL) {
    return signal.si_signo != SIGINT && signal.si_signo != SIGQUIT &&
           signal.si_signo != SIGWINCH;
  }
  return signal.si_pid != command;
}

}  // namespace

absl::Status Become(const Invocation& invocation) {
  // Unlike execv, it gives a file with no "#!" to the shell.
  execvp(invocation.program.c_str(), invocation.words);
  const int cause = errno;
  return absl::UnavailableError(absl::StrCat(
      "cannot run \"", absl::Utf8SafeCHexEscape(invocation.program),
      "\": ", std::strerror(cause)));
}

absl::StatusOr<Ending> Supervise(const Invocation& invocation) {
  const sigset_t signals = SignalsToPassOn();
  sigset_t inherited_mask;
  sigprocmask(SIG_BLOCK, &signals, &inherited_mask);
  const auto inherited_on_child = std::signal(SIGCHLD, SIG_DFL);

  const pid_t command = fork();
  if (command < 0) {
    return absl::UnavailableError(absl::StrCat("fork: ", std::strerror(errno)));
  }
  if (command == 0) {
    prctl(PR_SET_PDEATHSIG,
          SIGKILL);  // The one signal that cannot be passed on.
    std::signal(SIGCHLD, inherited_on_child);
    sigprocmask(SIG_SETMASK, &inherited_mask, nullptr);
    const absl::Status failure = Become(invocation);
    std::cerr << "unitheap: " << failure.message() << '\n';
    _exit(1);
  }

  close(STDIN_FILENO);
  close(STDOUT_FILENO);
  closefrom(STDERR_FILENO + 1);
  Ending ending{.process = command, .status = 0};
  while (waitpid(command, &ending.status, WNOHANG) == 0) {
    siginfo_t signal;
    if (sigwaitinfo(&signals, &signal) > 0 &&
        IsForTheCommand(signal, command)) {
      kill(command, signal.si_signo);
    }
  }
  return ending;
}

void EndLike(const Ending& ending) {
  if (WIFSIGNALED(ending.status)) {
    const int number = WTERMSIG(ending.status);
    prctl(PR_SET_DUMPABLE, 0);  // A core of ours would replace the command's.
    std::signal(number, SIG_DFL);
    sigset_t just_it;
    sigemptyset(&just_it);
    sigaddset(&just_it, number);
    sigprocmask(SIG_UNBLOCK, &just_it, nullptr);
    raise(number);
  }
  _exit(WEXITSTATUS(ending.status));
}

}  // namespace unitheap::run
