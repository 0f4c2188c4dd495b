// Signal masks, and the signal by which a collector stops threads.

#ifndef UNITHEAP_RUNTIME_OS_SIGNALS_H_
#define UNITHEAP_RUNTIME_OS_SIGNALS_H_

#include <signal.h>

#include "absl/status/status.h"

namespace unitheap {

// Has `handler` run for the signal, with every other blocked but those that a
// fault causes. It is refused if the host has a handler of its own there.
absl::Status HandleStopSignal(int signal,
                              void (*handler)(int, siginfo_t*, void*));

// These are for this thread.
void UnblockSignal(int signal);
void UnblockFaultSignals();

// Keeps the host's handlers from running on this thread, but for a fault: if
// that were blocked, it would kill the process without its crash handler.
class BlockedSignals {
 public:
  explicit BlockedSignals(int spared = 0);
  ~BlockedSignals() { pthread_sigmask(SIG_SETMASK, &before_, nullptr); }
  BlockedSignals(const BlockedSignals&) = delete;
  BlockedSignals& operator=(const BlockedSignals&) = delete;

 private:
  sigset_t before_;
};

}  // namespace unitheap

#endif  // UNITHEAP_RUNTIME_OS_SIGNALS_H_
