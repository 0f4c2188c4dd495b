// Tells AddressSanitizer which memory the VM may touch. In other builds these
// calls compile to nothing.

#ifndef UNITHEAP_RUNTIME_OS_SANITIZER_H_
#define UNITHEAP_RUNTIME_OS_SANITIZER_H_

#include <cstddef>

#if defined(__SANITIZE_ADDRESS__)
#define UNITHEAP_ASAN 1
#elif defined(__has_feature)
#if __has_feature(address_sanitizer)
#define UNITHEAP_ASAN 1
#endif
#endif

#ifdef UNITHEAP_ASAN
#include <sanitizer/asan_interface.h>
#endif

// For a function that reads or writes bookkeeping inside poisoned memory.
#define UNITHEAP_NO_ASAN __attribute__((no_sanitize_address))

namespace unitheap {

#ifdef UNITHEAP_ASAN
inline constexpr bool kAsanEnabled = true;
inline void AsanPoison(const void* first, size_t bytes) {
  __asan_poison_memory_region(first, bytes);
}
inline void AsanUnpoison(const void* first, size_t bytes) {
  __asan_unpoison_memory_region(first, bytes);
}
#else
inline constexpr bool kAsanEnabled = false;
inline void AsanPoison(const void* /*first*/, size_t /*bytes*/) {}
inline void AsanUnpoison(const void* /*first*/, size_t /*bytes*/) {}
#endif

}  // namespace unitheap

#endif  // UNITHEAP_RUNTIME_OS_SANITIZER_H_
