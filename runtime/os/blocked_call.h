// Lets a signal of ours interrupt a thread's wait without ending it.
//
// The kernel ends a sleep, a poll and their kin with EINTR after any handler,
// whatever SA_RESTART says, and does not tell the handler which call it was. So
// the sender looks the call up first, and the handler has it go on.

#ifndef UNITHEAP_RUNTIME_OS_BLOCKED_CALL_H_
#define UNITHEAP_RUNTIME_OS_BLOCKED_CALL_H_

#include <signal.h>
#include <sys/types.h>

#include <array>
#include <cstdint>
#include <optional>

namespace unitheap {

struct BlockedCall {
  bool operator==(const BlockedCall&) const = default;

  long number;
  std::array<uintptr_t, 6> arguments;
  uintptr_t stack_pointer;
  uintptr_t next_instruction;
};

// The system call in which a thread of this process waits. Nothing if it is in
// none, or without /proc. It calls no malloc.
std::optional<BlockedCall> FindBlockedCall(pid_t thread);

// The last step of a handler of `signal`, which has every signal blocked. It
// does nothing unless `context` shows that `call` has just ended with EINTR.
// Otherwise it may wait here for as long as the call would have, or leave by
// longjmp. A timeout that the kernel does not count down starts again.
void ContinueBlockedCall(const BlockedCall& call, int signal,
                         ucontext_t& context);

}  // namespace unitheap

#endif  // UNITHEAP_RUNTIME_OS_BLOCKED_CALL_H_
