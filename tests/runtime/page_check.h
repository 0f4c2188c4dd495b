// Drives a heap's page spaces beside a model: a sorted map of live blocks.

#ifndef UNITHEAP_TESTS_RUNTIME_PAGE_CHECK_H_
#define UNITHEAP_TESTS_RUNTIME_PAGE_CHECK_H_

#include <string>

#include "runtime/heap.h"
#include "tests/fuzz/choices.h"

namespace unitheap {

// Runs operations, misuse included, until the choices run out. Returns what
// went wrong, or "". With `os_may_fail`, a request may also fail below its
// limit.
std::string CheckPages(Heap& heap, Choices& choices, bool os_may_fail = false);

}  // namespace unitheap

#endif  // UNITHEAP_TESTS_RUNTIME_PAGE_CHECK_H_
