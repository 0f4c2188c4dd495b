#include "runtime/os/signals.h"

#include <cstring>

#include "absl/strings/str_cat.h"

namespace unitheap {
namespace {

constexpr int kFaults[] = {SIGSEGV, SIGBUS, SIGFPE, SIGILL, SIGTRAP, SIGSYS};

void RemoveFaultSignals(sigset_t& set) {
  for (const int fault : kFaults) sigdelset(&set, fault);
}

}  // namespace

absl::Status HandleStopSignal(int signal,
                              void (*handler)(int, siginfo_t*, void*)) {
  struct sigaction action {};
  if (sigaction(signal, nullptr, &action) == 0) {
    if (action.sa_handler != SIG_DFL && action.sa_handler != SIG_IGN &&
        action.sa_sigaction != handler) {
      return absl::InvalidArgumentError(
          absl::StrCat("the program handles signal ", signal, " itself"));
    }
    action = {};
    action.sa_sigaction = handler;
    action.sa_flags = SA_RESTART | SA_SIGINFO;
    // sigfillset would leave out the signal by which glibc cancels a thread.
    std::memset(&action.sa_mask, 0xFF, sizeof action.sa_mask);
    RemoveFaultSignals(action.sa_mask);
    if (sigaction(signal, &action, nullptr) == 0) return absl::OkStatus();
  }
  return absl::InvalidArgumentError(
      absl::StrCat("signal ", signal, " cannot be handled"));
}

void UnblockSignal(int signal) {
  sigset_t one;
  sigemptyset(&one);
  sigaddset(&one, signal);
  pthread_sigmask(SIG_UNBLOCK, &one, nullptr);
}

void UnblockFaultSignals() {
  sigset_t faults;
  sigemptyset(&faults);
  for (const int fault : kFaults) sigaddset(&faults, fault);
  pthread_sigmask(SIG_UNBLOCK, &faults, nullptr);
}

BlockedSignals::BlockedSignals(int spared) {
  sigset_t all;
  sigfillset(&all);
  RemoveFaultSignals(all);
  if (spared != 0) sigdelset(&all, spared);
  pthread_sigmask(SIG_BLOCK, &all, &before_);
}

}  // namespace unitheap
