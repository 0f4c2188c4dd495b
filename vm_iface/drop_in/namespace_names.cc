// unshare and setns. The kernel refuses a user, mount or time namespace to a
// process with several threads, and ours must not be the reason.

#include <sched.h>
#include <sys/syscall.h>
#include <unistd.h>

#include <array>
#include <atomic>
#include <cerrno>
#include <cstdarg>

#include "vm_iface/drop_in/process_heap.h"
#include "vm_iface/drop_in/symbol_table.h"

namespace unitheap::drop_in {
namespace {

using SystemCall = long(long number, ...);

constinit std::atomic<SystemCall*> hidden_syscall{nullptr};

// As a constructor, it spares signal handlers and forked children the loader's
// lock.
[[gnu::constructor]] void FindHiddenSyscall() {
  hidden_syscall = reinterpret_cast<SystemCall*>(HiddenDefinition("syscall"));
}

// It may be the next drop-in's, which then sends its own threads away too.
SystemCall& HiddenSyscall() {
  if (hidden_syscall.load(std::memory_order_relaxed) == nullptr) [[unlikely]] {
    FindHiddenSyscall();
  }
  return *hidden_syscall.load(std::memory_order_relaxed);
}

// A refused call has changed nothing, so it can be made again.
[[gnu::cold, gnu::noinline]] long ChangeNamespaces(long number, long first,
                                                   long second) {
  long result = 0;
  const int before = errno;
  int error = 0;
  const auto attempt = [&] {
    result = HiddenSyscall()(number, first, second);
    error = result == -1 ? errno : before;
    return result != -1;
  };
  if (!attempt() && (error == EINVAL || error == EUSERS)) {
    if (ProcessHeap* const heap = ProcessHeap::GetIfMade()) {
      heap->TryWithoutThreads(attempt);
    }
  }
  errno = error;
  return result;
}

}  // namespace

// NOLINTBEGIN(readability-inconsistent-declaration-parameter-name)
extern "C" int unshare(int flags) noexcept {
  return static_cast<int>(ChangeNamespaces(SYS_unshare, flags, 0));
}

extern "C" int setns(int descriptor, int types) noexcept {
  return static_cast<int>(ChangeNamespaces(SYS_setns, descriptor, types));
}

// Perl, for one, has no other way to make those calls. Like the C library's, it
// reads six arguments however many were given. It is not declared noexcept, as
// the header has it, since a cancelled thread unwinds through it.
long Syscall(long number, ...) asm("syscall");
long Syscall(long number, ...) {
  std::array<long, 6> arguments;
  va_list list;
  va_start(list, number);
  for (long& argument : arguments) argument = va_arg(list, long);
  va_end(list);
  const auto [a, b, c, d, e, f] = arguments;
  if (number == SYS_unshare || number == SYS_setns) [[unlikely]] {
    return ChangeNamespaces(number, a, b);
  }
  return HiddenSyscall()(number, a, b, c, d, e, f);
}
// NOLINTEND(readability-inconsistent-declaration-parameter-name)

}  // namespace unitheap::drop_in
