// Tells AddressSanitizer and valgrind which cells hold objects, so that they
// report a use after collection.

#ifndef UNITHEAP_RUNTIME_SPACES_GC_ACCESS_H_
#define UNITHEAP_RUNTIME_SPACES_GC_ACCESS_H_

#include <cstddef>

#include "runtime/os/sanitizer.h"
#include "runtime/os/valgrind.h"

namespace unitheap::gc {

inline bool AccessIsWatched() { return kAsanEnabled || valgrind::IsRunning(); }

// For cells that are zero, or are about to be zeroed.
inline void AllowAccess(const void* first, size_t bytes) {
  AsanUnpoison(first, bytes);
  valgrind::MarkDefined(first, bytes);
}

inline void ForbidAccess(const void* first, size_t bytes) {
  AsanPoison(first, bytes);
  valgrind::MarkNoAccess(first, bytes);
}

}  // namespace unitheap::gc

#endif  // UNITHEAP_RUNTIME_SPACES_GC_ACCESS_H_
