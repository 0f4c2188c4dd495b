// unshare and setns. The kernel refuses a user, mount or time namespace to a
// process with several threads, and ours must not be the reason.

#include <sched.h>
#include <sys/syscall.h>
#include <unistd.h>

#include <atomic>
#include <cerrno>

#include "vm_iface/drop_in/process_heap.h"
#include "vm_iface/drop_in/symbol_table.h"

namespace unitheap::drop_in {
namespace {

// On x86-64 and AArch64 this is how the C library's variadic function is
// called.
using SystemCall = long(long, long, long, long, long, long, long);

constinit std::atomic<SystemCall*> hidden_syscall{nullptr};

// As a constructor, it spares signal handlers and forked children the loader's
// lock.
[[gnu::constructor, gnu::cold]] void FindHiddenSyscall() {
  hidden_syscall = reinterpret_cast<SystemCall*>(HiddenDefinition("syscall"));
}

// A refused call has changed nothing, so it can be made again.
[[gnu::cold]] long ChangeNamespaces(long number, long first, long second) {
  long result = 0;
  const int before = errno;
  int error = 0;
  const auto attempt = [&] {
    result = hidden_syscall.load()(number, first, second, 0, 0, 0, 0);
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

// Perl, for one, has no other way to make the two calls.
SystemCall Syscall asm("syscall");
long Syscall(long number, long a, long b, long c, long d, long e, long f) {
  if (hidden_syscall.load(std::memory_order_relaxed) == nullptr) [[unlikely]] {
    FindHiddenSyscall();
  }
  if (number == SYS_unshare || number == SYS_setns) [[unlikely]] {
    return ChangeNamespaces(number, a, b);
  }
  return hidden_syscall.load(std::memory_order_relaxed)(number, a, b, c, d, e,
                                                        f);
}

// These go through the process's first `syscall`, so that where two drop-ins
// are loaded, both send their threads away.
// NOLINTBEGIN(readability-inconsistent-declaration-parameter-name)
extern "C" int unshare(int flags) noexcept {
  return static_cast<int>(Syscall(SYS_unshare, flags, 0, 0, 0, 0, 0));
}

extern "C" int setns(int descriptor, int types) noexcept {
  return static_cast<int>(Syscall(SYS_setns, descriptor, types, 0, 0, 0, 0));
}
// NOLINTEND(readability-inconsistent-declaration-parameter-name)

}  // namespace unitheap::drop_in
