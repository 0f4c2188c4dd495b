#include "runtime/os/leak_checker.h"

// Null unless the process has LeakSanitizer.
extern "C" {
[[gnu::weak]] void __lsan_register_root_region(const void*, size_t);
[[gnu::weak]] void __lsan_unregister_root_region(const void*, size_t);
}

namespace unitheap {

void AddLeakCheckerRoots(const void* first, size_t bytes) {
  if (__lsan_register_root_region != nullptr) {
    __lsan_register_root_region(first, bytes);
  }
}

void RemoveLeakCheckerRoots(const void* first, size_t bytes) {
  if (__lsan_unregister_root_region != nullptr) {
    __lsan_unregister_root_region(first, bytes);
  }
}

}  // namespace unitheap
