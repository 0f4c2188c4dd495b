#include "freelist/check.h"

#include <cstdio>
#include <cstdlib>

namespace unitheap::internal {

void FailAssertion(const char* file, int line, const char* what) {
  std::fprintf(stderr, "%s:%d: unitheap assertion failed: %s\n", file, line,
               what);
  std::abort();
}

}  // namespace unitheap::internal
