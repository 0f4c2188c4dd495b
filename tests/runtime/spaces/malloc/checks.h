// Runs chosen operations against simple models, for the tests and the fuzzer.

#ifndef UNITHEAP_TESTS_RUNTIME_SPACES_MALLOC_CHECKS_H_
#define UNITHEAP_TESTS_RUNTIME_SPACES_MALLOC_CHECKS_H_

#include <cstddef>
#include <cstdint>
#include <string>

#include "absl/status/status.h"
#include "tests/fuzz/choices.h"

namespace unitheap::malloc_heap {

enum class OrderKind : uint8_t { kLifo, kAddress, kBuckets };

// Compares an ExplicitFreeList's whole layout with a model's at every step.
// `alignment` is 8 or 16.
absl::Status CheckList(OrderKind order, size_t alignment, Choices& choices);

// Drives a malloc heap through the C API, with misuse and from several threads.
absl::Status CheckHeap(const std::string& heap_options,
                       const std::string& malloc_options, Choices& choices);

}  // namespace unitheap::malloc_heap

#endif  // UNITHEAP_TESTS_RUNTIME_SPACES_MALLOC_CHECKS_H_
