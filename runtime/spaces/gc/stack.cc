#include "runtime/spaces/gc/stack.h"

#include <pthread.h>
#include <signal.h>
#include <sys/auxv.h>
#include <sys/resource.h>

#include <algorithm>
#include <cstdint>
#include <cstring>

#include "absl/status/status.h"

namespace unitheap::gc {
namespace {

// Has a frame of its own, below the one in which its caller saved registers.
[[gnu::noinline]] void CallWithFrame(
    absl::FunctionRef<void(const std::byte*)> body) {
  body(static_cast<std::byte*>(__builtin_frame_address(0)));
  asm volatile("" ::: "memory");
}

// glibc needs /proc and a free descriptor to tell this. The kernel puts the
// program's name in the stack's last page, and counts the limit from its end.
Stack FindInitialStack() {
  const auto* const name = reinterpret_cast<const char*>(getauxval(AT_EXECFN));
  if (name == nullptr) return {};
  const uintptr_t last =
      (reinterpret_cast<uintptr_t>(name + std::strlen(name))) |
      (getauxval(AT_PAGESZ) - 1);
  const auto* const high = reinterpret_cast<const std::byte*>(last + 1);
  return {.low = high - InitialStackLimit(), .high = high};
}

}  // namespace

size_t InitialStackLimit() {
  constexpr rlim_t kLongest = rlim_t{1} << 36;
  rlimit limit{};
  getrlimit(RLIMIT_STACK, &limit);
  return std::min(limit.rlim_cur, kLongest) & -getauxval(AT_PAGESZ);
}

absl::StatusOr<Stack> FindStack() {
  pthread_attr_t attributes;
  if (const int error = pthread_getattr_np(pthread_self(), &attributes)) {
    const Stack initial = FindInitialStack();
    if (initial.Holds(static_cast<std::byte*>(__builtin_frame_address(0))))
      return initial;
    return absl::ErrnoToStatus(error, "cannot find the thread's stack");
  }
  void* low = nullptr;
  size_t bytes = 0;
  pthread_attr_getstack(&attributes, &low, &bytes);
  pthread_attr_destroy(&attributes);
  const auto* const first = static_cast<std::byte*>(low);
  return Stack{.low = first, .high = first + bytes};
}

// A stack is named just before or after the switch to it, so the thread may be
// on its own all the same. And the first thread's may grow, so others may lie
// in the range that it has not reached.
Stack StackInUse(const Stack& own, const std::byte* named_bottom,
                 const std::byte* lowest) {
  if (named_bottom == nullptr) return own;
  const bool named_is_nearer = lowest < named_bottom && named_bottom < own.high;
  return own.Holds(lowest) && !named_is_nearer ? own
                                               : Stack{.high = named_bottom};
}

Stack FindSignalStack() {
  stack_t stack{};
  if (sigaltstack(nullptr, &stack) != 0 || (stack.ss_flags & SS_ONSTACK) == 0)
    return {};
  const auto* const low = static_cast<const std::byte*>(stack.ss_sp);
  return {.low = low, .high = low + stack.ss_size};
}

[[gnu::noinline]] void WithRegistersSaved(
    absl::FunctionRef<void(const std::byte*)> body) {
  // Makes the prologue push every callee-saved register.
  __builtin_unwind_init();
  CallWithFrame(body);
  // Prevents a tail call, which would pop them first.
  asm volatile("" ::: "memory");
}

}  // namespace unitheap::gc
