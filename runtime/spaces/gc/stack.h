// The stack of a thread or a coroutine.

#ifndef UNITHEAP_RUNTIME_SPACES_GC_STACK_H_
#define UNITHEAP_RUNTIME_SPACES_GC_STACK_H_

#include <cstddef>

#include "absl/functional/function_ref.h"
#include "absl/status/statusor.h"

namespace unitheap::gc {

// It grows down from `high`.
struct Stack {
  bool Holds(const std::byte* address) const {
    return low <= address && address < high;
  }

  const std::byte* low = nullptr;
  const std::byte* high = nullptr;
  // If a mutator has switched away, its frames and registers lie above this.
  const std::byte* left_at = nullptr;
};

// The bounds of this thread's stack.
absl::StatusOr<Stack> FindStack();

// The stack to scan for a thread that stopped at `lowest`, and that has named
// the bottom of a stack besides its own unless that is null. A named stack has
// no low end, since its size is unknown.
Stack StackInUse(const Stack& own, const std::byte* named_bottom,
                 const std::byte* lowest);

// How far the stack of the process's first thread may grow, in whole pages.
size_t InitialStackLimit();

// The alternate signal stack, if this thread is on it; otherwise empty.
Stack FindSignalStack();

// Saves this thread's registers on its stack, and calls `body` with an address
// below them.
void WithRegistersSaved(absl::FunctionRef<void(const std::byte*)> body);

}  // namespace unitheap::gc

#endif  // UNITHEAP_RUNTIME_SPACES_GC_STACK_H_
