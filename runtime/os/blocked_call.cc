#include "runtime/os/blocked_call.h"

#include <sys/syscall.h>
#include <unistd.h>

#include <cerrno>
#include <csetjmp>
#include <cstdio>
#include <cstdlib>
#include <ctime>
#include <span>
#include <type_traits>

#include "runtime/os/kernel_files.h"

namespace unitheap {
namespace {

constexpr size_t kKernelMaskBytes = 8;

// The registers that the kernel saved for a handler, and will load again.
#if defined(__x86_64__)
auto& ResultIn(mcontext_t& saved) { return saved.gregs[REG_RAX]; }

BlockedCall LastCallIn(const mcontext_t& saved, const BlockedCall& expected) {
  const auto at = [&](int name) {
    return static_cast<uintptr_t>(saved.gregs[name]);
  };
  return {expected.number,
          {at(REG_RDI), at(REG_RSI), at(REG_RDX), at(REG_R10), at(REG_R8),
           at(REG_R9)},
          at(REG_RSP),
          at(REG_RIP)};
}

void Rewind(mcontext_t& saved, const BlockedCall& call) {
  ResultIn(saved) = call.number;
  saved.gregs[REG_RIP] -= 2;
}
#elif defined(__aarch64__)
auto& ResultIn(mcontext_t& saved) { return saved.regs[0]; }

BlockedCall LastCallIn(const mcontext_t& saved, const BlockedCall& expected) {
  return {static_cast<long>(saved.regs[8]),
          {expected.arguments[0], saved.regs[1], saved.regs[2], saved.regs[3],
           saved.regs[4], saved.regs[5]},
          saved.sp,
          saved.pc};
}

void Rewind(mcontext_t& saved, const BlockedCall& call) {
  ResultIn(saved) = call.arguments[0];
  saved.pc -= 4;
}
#else
#define UNITHEAP_REGISTERS_ARE_UNKNOWN
#endif

#ifndef UNITHEAP_REGISTERS_ARE_UNKNOWN
// Marks the calls of FinishWait, among arguments that the kernel ignores.
constinit char own_restart = 0;

// The calls that restart_syscall(2) continues to their first deadline.
bool KernelKeepsDeadline(const BlockedCall& call) {
#ifdef SYS_poll
  if (call.number == SYS_poll) return true;
#endif
  return call.number == SYS_nanosleep || call.number == SYS_futex ||
         call.number == SYS_restart_syscall ||
         (call.number == SYS_clock_nanosleep &&
          (call.arguments[1] & TIMER_ABSTIME) == 0);
}

// These two have had their effect though they were interrupted.
bool MayBeRepeated(const BlockedCall& call) {
  return call.number != SYS_close && call.number != SYS_connect;
}

// Whether a handler of the host's is about to run, and so to end the wait.
bool HostInterrupts(int own_signal, const sigset_t& blocked) {
  sigset_t pending;
  sigpending(&pending);
  for (int signal = 1; signal < NSIG; ++signal) {
    struct sigaction action {};
    if (signal != own_signal && sigismember(&pending, signal) == 1 &&
        sigismember(&blocked, signal) == 0 &&
        sigaction(signal, nullptr, &action) == 0 &&
        action.sa_handler != SIG_DFL && action.sa_handler != SIG_IGN) {
      return true;
    }
  }
  return false;
}

// The kernel forgets the deadline when any handler returns. So this waits
// inside ours, a later one of ours jumps back here, and one of the host's ends
// the wait as it should. It gives what the kernel does.
long FinishWait(int own_signal, const sigset_t& blocked) {
  sigjmp_buf again;
  sigsetjmp(again, /*savemask=*/0);
  // The signal may have been sent more than once.
  sigset_t own;
  sigemptyset(&own);
  sigaddset(&own, own_signal);
  const timespec no_time{};
  while (syscall(SYS_rt_sigtimedwait, &own, nullptr, &no_time,
                 kKernelMaskBytes) > 0) {
  }
  syscall(SYS_rt_sigprocmask, SIG_SETMASK, &blocked, nullptr, kKernelMaskBytes);
  const long result = syscall(SYS_restart_syscall, 0, &own_restart, &again);
  return result < 0 ? -errno : result;
}
#endif

}  // namespace

// proc_pid_syscall(5): the number, the arguments and the two pointers.
std::optional<BlockedCall> FindBlockedCall(pid_t thread) {
  std::array<char, 48> path;
  std::snprintf(path.data(), path.size(), "/proc/self/task/%d/syscall", thread);
  std::array<char, 256> line{};
  if (!ReadKernelFileAt(
          path.data(), 0,
          std::as_writable_bytes(std::span(line).first(line.size() - 1))) ||
      line[0] < '0' || line[0] > '9') {
    return std::nullopt;
  }
  char* rest = line.data();
  const auto next = [&] { return std::strtoul(rest, &rest, 0); };
  return BlockedCall{static_cast<long>(next()),
                     {next(), next(), next(), next(), next(), next()},
                     next(),
                     next()};
}

void ContinueBlockedCall([[maybe_unused]] const BlockedCall& call,
                         [[maybe_unused]] int signal,
                         [[maybe_unused]] ucontext_t& context) {
#ifndef UNITHEAP_REGISTERS_ARE_UNKNOWN
  auto& result = ResultIn(context.uc_mcontext);
  if (static_cast<long>(result) != -EINTR ||
      LastCallIn(context.uc_mcontext, call) != call) {
    return;
  }
  if (call.number == SYS_restart_syscall &&
      call.arguments[1] == reinterpret_cast<uintptr_t>(&own_restart)) {
    siglongjmp(*reinterpret_cast<sigjmp_buf*>(call.arguments[2]), 1);
  }
  const int saved = errno;
  if (KernelKeepsDeadline(call)) {
    result = static_cast<std::remove_reference_t<decltype(result)>>(
        FinishWait(signal, context.uc_sigmask));
  } else if (MayBeRepeated(call) &&
             !HostInterrupts(signal, context.uc_sigmask)) {
    Rewind(context.uc_mcontext, call);
  }
  errno = saved;
#endif
}

}  // namespace unitheap
