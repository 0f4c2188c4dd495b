// Has LeakSanitizer look for pointers in memory that we map. It works whenever
// the host was built with it, whether or not we were.

#ifndef UNITHEAP_RUNTIME_OS_LEAK_CHECKER_H_
#define UNITHEAP_RUNTIME_OS_LEAK_CHECKER_H_

#include <cstddef>

namespace unitheap {

// The parts of the range that cannot be read are skipped.
void AddLeakCheckerRoots(const void* first, size_t bytes);
// Takes the very range that was added.
void RemoveLeakCheckerRoots(const void* first, size_t bytes);

}  // namespace unitheap

#endif  // UNITHEAP_RUNTIME_OS_LEAK_CHECKER_H_
