// Drives a range pool and a map of its live blocks, and compares them.

#ifndef UNITHEAP_TESTS_RUNTIME_SPACES_POOL_POOL_CHECK_H_
#define UNITHEAP_TESTS_RUNTIME_SPACES_POOL_POOL_CHECK_H_

#include <cstdint>
#include <span>

#include "absl/status/status.h"

namespace unitheap {

// Any bytes make a `program`: they choose the options, the limit, and the
// operations, misuse included. Returns the first difference as an error.
absl::Status CheckPoolAgainstModel(std::span<const uint8_t> program);

}  // namespace unitheap

#endif  // UNITHEAP_TESTS_RUNTIME_SPACES_POOL_POOL_CHECK_H_
