// Reads this thread's stack by the unwind tables, with the compiler's own
// unwinder, so that code needs no frame pointers.

#ifndef UNITHEAP_RUNTIME_OS_CALL_STACK_H_
#define UNITHEAP_RUNTIME_OS_CALL_STACK_H_

#include <cstddef>
#include <cstdint>
#include <span>

namespace unitheap {

// Fills `calls` with an address inside each call instruction, innermost first,
// and gives their number. It stops at code that has no unwind table.
size_t ReadCallStack(std::span<uintptr_t> calls);

}  // namespace unitheap

#endif  // UNITHEAP_RUNTIME_OS_CALL_STACK_H_
