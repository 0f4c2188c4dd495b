// Ways in which a VM uses blocks of pages. Each writes to every page that it
// gets, and gives the nanoseconds that a block took.

#ifndef UNITHEAP_BENCHMARKS_PAGE_WORKLOADS_H_
#define UNITHEAP_BENCHMARKS_PAGE_WORKLOADS_H_

#include <algorithm>
#include <array>
#include <atomic>
#include <barrier>
#include <cstddef>
#include <cstdint>
#include <cstdlib>
#include <random>
#include <thread>
#include <utility>
#include <vector>

#include "benchmarks/generated_traces.h"
#include "benchmarks/harness.h"
#include "vm_iface/unitheap.h"

namespace unitheap::bench {

// In pages, log-uniformly.
struct BlockSizes {
  const char* name;
  size_t least;
  size_t most;
};

struct PageStep {
  uint32_t choice;
  uint32_t pages;
};

// About `pages` pages' worth.
inline std::vector<PageStep> RandomSteps(BlockSizes sizes, size_t pages,
                                         size_t seed) {
  std::mt19937_64 random(seed);
  std::vector<PageStep> steps;
  for (size_t total = 0; total < pages; total += steps.back().pages) {
    steps.push_back(
        {static_cast<uint32_t>(random()),
         static_cast<uint32_t>(LogUniform(random, sizes.least, sizes.most))});
  }
  return steps;
}

template <typename Allocator>
void* AcquireAndWrite(const Allocator& allocator, size_t pages) {
  auto* const block = static_cast<volatile size_t*>(allocator.Acquire(pages));
  for (size_t page = 0; page < pages; ++page) {
    block[page * UH_PAGE_BYTES / sizeof(size_t)] = pages;
  }
  return const_cast<size_t*>(block);
}

// Each thread holds a number of blocks, and replaces a random one at each step.
// The steps are run twice, and the second run is timed.
template <typename Allocator>
double Replacing(const Allocator& allocator, BlockSizes sizes, size_t threads) {
  constexpr size_t kPagesWritten = 2'000'000;
  const size_t held = sizes.most <= 32 ? 4096 : 1024;
  std::barrier start(static_cast<ptrdiff_t>(threads));
  std::vector<double> costs(threads);
  const auto work = [&](size_t index) {
    const std::vector<PageStep> steps =
        RandomSteps(sizes, kPagesWritten, index);
    std::vector<void*> live(held);
    for (size_t i = 0; i < held; ++i)
      live[i] = AcquireAndWrite(allocator, steps[i].pages);
    for (int run = 0; run < 2; ++run) {
      start.arrive_and_wait();
      costs[index] = NanosPer(steps.size(), [&] {
        for (const PageStep step : steps) {
          void*& block = live[step.choice & (held - 1)];
          allocator.Release(block);
          block = AcquireAndWrite(allocator, step.pages);
        }
      });
    }
  };
  {
    std::vector<std::jthread> others;
    for (size_t index = 1; index < threads; ++index)
      others.emplace_back(work, index);
    work(0);
  }
  return *std::max_element(costs.begin(), costs.end());
}

// A heap grows to 256 MiB, and then drops all but one block in 64 and is told
// to purge, three times. Every page fault and system call is timed.
template <typename Allocator>
double GrowingAndShrinking(const Allocator& allocator, BlockSizes sizes) {
  constexpr size_t kPhases = 3;
  const std::vector<PageStep> steps = RandomSteps(sizes, 65536, 0);
  std::vector<void*> blocks(steps.size());
  return NanosPer(kPhases * steps.size(), [&] {
    for (size_t phase = 0; phase < kPhases; ++phase) {
      for (size_t i = 0; i < steps.size(); ++i) {
        if (blocks[i] == nullptr)
          blocks[i] = AcquireAndWrite(allocator, steps[i].pages);
      }
      for (size_t i = 0; i < steps.size(); ++i) {
        if (steps[i].choice % 64 != phase)
          allocator.Release(std::exchange(blocks[i], nullptr));
      }
      allocator.Purge();
    }
  });
}

// One thread acquires and writes batches; another reads and releases them.
template <typename Allocator>
double ProducingAndConsuming(const Allocator& allocator, BlockSizes sizes) {
  constexpr size_t kBatch = 250;
  constexpr size_t kBatchesInFlight = 8;
  const std::vector<PageStep> steps = RandomSteps(sizes, 1'000'000, 0);
  const size_t batches = steps.size() / kBatch;
  std::array<std::array<void*, kBatch>, kBatchesInFlight> pipe{};
  alignas(64) std::atomic<size_t> produced = 0;
  alignas(64) std::atomic<size_t> consumed = 0;
  return NanosPer(batches * kBatch, [&] {
    const std::jthread consumer([&] {
      for (; consumed < batches; ++consumed) {
        while (produced == consumed) {
        }
        for (void* const block : pipe[consumed % kBatchesInFlight]) {
          if (*static_cast<size_t*>(block) == 0) std::abort();
          allocator.Release(block);
        }
      }
    });
    for (size_t i = 0; produced < batches; ++produced) {
      while (produced - consumed == kBatchesInFlight) {
      }
      for (void*& block : pipe[produced % kBatchesInFlight]) {
        block = AcquireAndWrite(allocator, steps[i++].pages);
      }
    }
  });
}

}  // namespace unitheap::bench

#endif  // UNITHEAP_BENCHMARKS_PAGE_WORKLOADS_H_
