// Pages through the C API, beside page-aligned blocks from the mallocs.

#include <algorithm>
#include <atomic>
#include <barrier>
#include <chrono>
#include <cstdlib>
#include <memory>
#include <random>
#include <thread>
#include <vector>

#include "absl/strings/str_cat.h"
#include "benchmarks/generated_traces.h"
#include "benchmarks/harness.h"
#include "benchmarks/malloc_peers.h"
#include "vm_iface/unitheap.hpp"

namespace unitheap::bench {
namespace {

constexpr size_t kLiveBlocks = 4096;
constexpr size_t kSteps = 200'000;

class OurPages {
 public:
  void* Acquire(size_t pages) const {
    void* block = nullptr;
    if (uh_pages_acquire(space_, pages, &block) != UH_OK) std::abort();
    return block;
  }
  void Release(void* block) const {
    if (uh_pages_release(space_, block) != UH_OK) std::abort();
  }

 private:
  std::shared_ptr<uh::Heap> heap_ =
      std::make_shared<uh::Heap>(*uh::Heap::Create());
  uh_space* space_ = [&] {
    uh_space* space = nullptr;
    uh_space_create(heap_->get(), "bench", nullptr, &space);
    return space;
  }();
};

struct PeerPages {
  void* Acquire(size_t pages) const {
    return aligned_alloc(UH_PAGE_BYTES, pages * UH_PAGE_BYTES);
  }
  void Release(void* block) const { free(block); }

  void* (*aligned_alloc)(size_t, size_t);
  void (*free)(void*);
};

struct Step {
  uint32_t slot;
  uint32_t pages;
};

struct Sizes {
  const char* name;
  size_t least;
  size_t most;
};

std::vector<Step> RandomSteps(Sizes sizes, size_t seed) {
  std::mt19937_64 random(seed);
  std::vector<Step> steps(kSteps);
  for (Step& step : steps) {
    step = {static_cast<uint32_t>(random() % kLiveBlocks),
            static_cast<uint32_t>(LogUniform(random, sizes.least, sizes.most))};
  }
  return steps;
}

// Threads that live from pass to pass, as their caches do. `make(index)` runs
// on each, and gives the function that it runs in every pass.
class Crew {
 public:
  Crew(size_t threads,
       const std::function<std::function<double()>(size_t)>& make)
      : gate_(static_cast<ptrdiff_t>(threads + 1)), costs_(threads) {
    for (size_t i = 0; i < threads; ++i) {
      threads_.emplace_back([this, i, make] {
        const std::function<double()> work = make(i);
        for (gate_.arrive_and_wait(); !done_; gate_.arrive_and_wait()) {
          costs_[i] = work();
          gate_.arrive_and_wait();
        }
      });
    }
  }
  ~Crew() {
    done_ = true;
    gate_.arrive_and_wait();
  }

  // The slowest thread's cost.
  Pass RunPass() {
    gate_.arrive_and_wait();
    gate_.arrive_and_wait();
    return {*std::max_element(costs_.begin(), costs_.end())};
  }

 private:
  std::barrier<> gate_;
  std::atomic<bool> done_ = false;
  std::vector<double> costs_;
  std::vector<std::jthread> threads_;
};

Runner OnThreads(size_t threads,
                 const std::function<std::function<double()>(size_t)>& make) {
  return [crew = std::make_shared<Crew>(threads, make)] {
    return crew->RunPass();
  };
}

// One thread's live blocks, a random one of which each step replaces.
template <typename Allocator>
class Replacer {
 public:
  Replacer(Allocator allocator, Sizes sizes, size_t seed)
      : allocator_(std::move(allocator)), steps_(RandomSteps(sizes, seed)) {
    for (size_t i = 0; i < kLiveBlocks; ++i) {
      live_.push_back(allocator_.Acquire(steps_[i].pages));
    }
  }
  ~Replacer() {
    for (void* block : live_) allocator_.Release(block);
  }

  // A step is two operations.
  double MeanNanos() {
    return NanosPer(2 * kSteps, [&] {
      for (const Step step : steps_) Replace(step);
    });
  }

  // Of whole steps, each with a reading of the clock.
  double TailNanos() {
    std::vector<double> nanos;
    nanos.reserve(kSteps);
    for (const Step step : steps_) {
      nanos.push_back(NanosPer(1, [&] { Replace(step); }));
    }
    const auto tail = nanos.end() - kSteps / 1000;
    std::nth_element(nanos.begin(), tail, nanos.end());
    return *tail;
  }

 private:
  void Replace(Step step) {
    allocator_.Release(live_[step.slot]);
    live_[step.slot] = allocator_.Acquire(step.pages);
  }

  const Allocator allocator_;
  const std::vector<Step> steps_;
  std::vector<void*> live_;
};

template <typename Allocator>
Runner Replacing(Allocator allocator, Sizes sizes, size_t threads, bool tail) {
  return OnThreads(threads, [=](size_t index) {
    auto mine = std::make_shared<Replacer<Allocator>>(allocator, sizes, index);
    return [=] { return tail ? mine->TailNanos() : mine->MeanNanos(); };
  });
}

// One thread acquires batches and another releases them.
template <typename Allocator>
Runner ProducingAndConsuming(Allocator allocator, Sizes sizes) {
  constexpr size_t kBatch = 250;
  constexpr size_t kBatchesInFlight = 8;
  struct Pipe {
    void* blocks[kBatchesInFlight][kBatch];
    alignas(64) std::atomic<size_t> produced = 0;
    alignas(64) std::atomic<size_t> consumed = 0;
  };
  const auto pipe = std::make_shared<Pipe>();
  const auto produce = [=, steps = RandomSteps(sizes, 0)] {
    for (size_t i = 0; i < kSteps; ++pipe->produced) {
      while (pipe->produced - pipe->consumed == kBatchesInFlight) {
      }
      for (void*& block : pipe->blocks[pipe->produced % kBatchesInFlight]) {
        block = allocator.Acquire(steps[i++].pages);
      }
    }
  };
  const auto consume = [=] {
    for (size_t i = 0; i < kSteps; i += kBatch, ++pipe->consumed) {
      while (pipe->produced == pipe->consumed) {
      }
      for (void* block : pipe->blocks[pipe->consumed % kBatchesInFlight]) {
        allocator.Release(block);
      }
    }
  };
  return OnThreads(2, [=](size_t index) {
    return [=] {
      return index == 0 ? NanosPer(kSteps, produce) : NanosPer(kSteps, consume);
    };
  });
}

// `make(allocator)` gives a Runner, for ours and for each peer.
template <typename Make>
Contest AgainstPeers(std::string name, std::string unit, Make make) {
  Contest contest{std::move(name), {}, /*passes=*/5, std::move(unit)};
  contest.contenders.push_back({"unitheap", [=] { return make(OurPages()); }});
  for (const MallocPeer& peer : MallocPeers()) {
    const PeerPages pages{peer.aligned_alloc, peer.free};
    contest.contenders.push_back({peer.name, [=] { return make(pages); }});
  }
  return contest;
}

Pass CreateEmptyHeap() {
  uh_heap* heap = nullptr;
  const double nanos =
      NanosPer(1, [&] { uh_heap_create("reservation=64G", &heap); });
  if (heap == nullptr) std::abort();
  uh_heap_destroy(heap);
  return {nanos / 1000};
}

// The whole call bounds the time for which it holds any lock.
Runner SnapshotOfAMillionRuns() {
  const auto heap =
      std::make_shared<uh::Heap>(*uh::Heap::Create("purge_delay=never"));
  uh_space* space = nullptr;
  uh_space_create(heap->get(), "holes", nullptr, &space);
  std::vector<void*> holes(1'000'000);
  for (void*& hole : holes) {
    void* kept = nullptr;
    uh_pages_acquire(space, 1, &hole);
    uh_pages_acquire(space, 1, &kept);
  }
  if (uh_pages_release_batch(space, holes.data(), holes.size())) std::abort();
  return [heap] {
    return Pass{NanosPer(1, [&] { static_cast<void>(heap->Stats()); }) / 1000};
  };
}

const Suite kSuite([] {
  constexpr Sizes kAllSizes[] = {
      {"4KiB", 1, 1}, {"32KiB", 8, 8}, {"mixed", 1, 256}};
  std::vector<Contest> contests;
  for (const Sizes sizes : kAllSizes) {
    for (const size_t threads : {size_t{1}, size_t{2}}) {
      contests.push_back(AgainstPeers(
          absl::StrCat("pages/", sizes.name, "-", threads, "-threads"), "ns/op",
          [=](auto pages) { return Replacing(pages, sizes, threads, false); }));
    }
    contests.push_back(AgainstPeers(
        absl::StrCat("pages-p99.9/", sizes.name, "-2-threads"), "ns/step",
        [=](auto pages) { return Replacing(pages, sizes, 2, true); }));
    contests.push_back(AgainstPeers(
        absl::StrCat("pages-producer-consumer/", sizes.name), "ns/block",
        [=](auto pages) { return ProducingAndConsuming(pages, sizes); }));
  }
  contests.push_back({"heap/create-64GiB",
                      {{"unitheap", [] { return CreateEmptyHeap; }}},
                      /*passes=*/21,
                      "us"});
  contests.push_back({"heap/stats-of-1M-free-runs",
                      {{"unitheap", SnapshotOfAMillionRuns}},
                      /*passes=*/21,
                      "us"});
  return contests;
});

}  // namespace
}  // namespace unitheap::bench
