// Assertions of our own preconditions. A caller's mistake is an Error instead.

#ifndef UNITHEAP_FREELIST_CHECK_H_
#define UNITHEAP_FREELIST_CHECK_H_

#include "freelist/language_level.h"

namespace unitheap::internal {

// Debug and sanitizer builds of unitheap define UNITHEAP_CHECKS.
#ifdef UNITHEAP_CHECKS
inline constexpr bool kChecks = true;
#else
inline constexpr bool kChecks = false;
#endif

// Prints where the assertion is and what failed, and aborts.
[[noreturn, gnu::cold]] void FailAssertion(const char* file, int line,
                                           const char* what);

}  // namespace unitheap::internal

// Without checks, `condition` is compiled but not evaluated.
#define UNITHEAP_ASSERT(condition)                                           \
  (::unitheap::internal::kChecks && !(condition)                             \
       ? ::unitheap::internal::FailAssertion(__FILE__, __LINE__, #condition) \
       : void())

#endif  // UNITHEAP_FREELIST_CHECK_H_
