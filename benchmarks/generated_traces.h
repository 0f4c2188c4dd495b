// The traces that are measured when the command line names none.

#ifndef UNITHEAP_BENCHMARKS_GENERATED_TRACES_H_
#define UNITHEAP_BENCHMARKS_GENERATED_TRACES_H_

#include <cstddef>
#include <random>
#include <vector>

#include "benchmarks/harness.h"

namespace unitheap::bench {

// From `least` to `most`, with each power of two equally likely.
size_t LogUniform(std::mt19937_64& random, size_t least, size_t most);

// Seeded, so every run measures the same operations.
std::vector<NamedTrace> GenerateTraces();

}  // namespace unitheap::bench

#endif  // UNITHEAP_BENCHMARKS_GENERATED_TRACES_H_
