// What it costs a VM to be asked for its stats again and again. With every core
// busy, the client's own work counts too.

#include <unistd.h>

#include <atomic>
#include <chrono>
#include <cmath>
#include <filesystem>
#include <iostream>
#include <memory>
#include <random>
#include <string>
#include <thread>
#include <vector>

#include "absl/strings/str_cat.h"
#include "benchmarks/harness.h"
#include "benchmarks/helper_process.h"
#include "tools/watch/target.h"
#include "vm_iface/unitheap_server.h"

namespace unitheap::bench {
namespace {

using Clock = std::chrono::steady_clock;
using std::chrono::milliseconds;

// For each contender, in passes of one interval that hold one poll or none.
constexpr milliseconds kRunTime(2500);

// The allocators, each of which replaces a block by one of 1 to 256 `units`.
struct PageBlocks {
  uh_status Create(uh_heap* heap) {
    return uh_space_create(heap, "polled", nullptr, &space);
  }
  void Replace(void*& block, size_t units) const {
    if (block != nullptr) uh_pages_release(space, block);
    block = nullptr;
    uh_pages_acquire(space, units, &block);
  }

  uh_space* space = nullptr;
};

struct MallocBlocks {
  uh_status Create(uh_heap* heap) {
    return uh_malloc_heap_create(heap, "polled", nullptr, &malloc_heap);
  }
  void Replace(void*& block, size_t units) const {
    uh_free(malloc_heap, block);
    block = uh_malloc(malloc_heap, 16 * units);
  }

  uh_malloc_heap* malloc_heap = nullptr;
};

// One thread's work: it replaces random live blocks.
template <typename Allocator>
class Mutator {
 public:
  Mutator(Allocator allocator, unsigned seed)
      : allocator_(allocator), steps_(65536) {
    std::mt19937 random(seed);
    std::uniform_real_distribution<double> exponent(0, 8);
    for (Step& step : steps_) {
      step = {random() % blocks_.size(),
              static_cast<size_t>(std::exp2(exponent(random)))};
    }
  }

  // Returns the operations done.
  size_t RunUntil(Clock::time_point end) {
    size_t operations = 0;
    for (; operations % 512 != 0 || Clock::now() < end; operations += 2) {
      const Step& step = steps_[next_step_++ % steps_.size()];
      allocator_.Replace(blocks_[step.block], step.units);
    }
    return operations;
  }

 private:
  struct Step {
    size_t block;
    size_t units;
  };

  Allocator allocator_;
  std::vector<void*> blocks_ = std::vector<void*>(4096);
  std::vector<Step> steps_;
  size_t next_step_ = 0;
};

std::string SocketOf(pid_t vm) {
  return std::filesystem::temp_directory_path() /
         absl::StrCat("unitheap-bench-", vm);
}

// The client is another process, as an operator's is. It connects for each
// poll.
using Client = HelperProcess<pid_t>;

double Poll(const pid_t& vm) {
  return watch::AskVm(SocketOf(vm), watch::Maps::kWithout, kRunTime).ok();
}

template <typename Allocator>
class ServingVm {
 public:
  explicit ServingVm(unsigned threads) {
    Allocator allocator;
    if (uh_heap_create(("stats_socket=" + SocketOf(getpid())).c_str(),
                       &heap_) != UH_OK ||
        uh_stats_server_start(heap_) != UH_OK ||
        allocator.Create(heap_) != UH_OK) {
      std::cerr << uh_last_error() << '\n';
      return;
    }
    for (unsigned i = 0; i < threads; ++i) mutators_.emplace_back(allocator, i);
  }
  ServingVm(const ServingVm&) = delete;
  ~ServingVm() { uh_heap_destroy(heap_); }

  bool is_ready() const { return !mutators_.empty(); }

  // Without a client, nobody polls.
  Pass Run(milliseconds interval, const Client* client) {
    const Clock::time_point start = Clock::now();
    std::atomic<size_t> operations = 0;
    std::vector<std::thread> threads;
    threads.reserve(mutators_.size());
    for (Mutator<Allocator>& mutator : mutators_) {
      threads.emplace_back(
          [&] { operations += mutator.RunUntil(start + interval); });
    }
    std::this_thread::sleep_until(start + interval / 10);
    const double answered = client != nullptr ? client->Run(getpid()) : 0;
    for (std::thread& thread : threads) thread.join();
    const std::chrono::duration<double, std::nano> thread_time =
        interval * mutators_.size();
    return {thread_time.count() / static_cast<double>(operations),
            {{"polls", answered}}};
  }

 private:
  uh_heap* heap_ = nullptr;
  std::vector<Mutator<Allocator>> mutators_;
};

// Both contenders run on one heap, so that nothing differs but the poll.
template <typename Allocator>
Contest PollingContest(const std::string& name, unsigned threads,
                       milliseconds interval,
                       const std::shared_ptr<Client>& client) {
  using Vm = ServingVm<Allocator>;
  const auto shared = std::make_shared<std::weak_ptr<Vm>>();
  const auto prepare = [=](bool polled) -> Runner {
    std::shared_ptr<Vm> vm = shared->lock();
    if (!vm) *shared = vm = std::make_shared<Vm>(threads);
    if (!vm->is_ready()) return nullptr;
    return [=] { return vm->Run(interval, polled ? client.get() : nullptr); };
  };
  return {name,
          {{"polled", [prepare] { return prepare(true); }},
           {"left alone", [prepare] { return prepare(false); }}},
          static_cast<int>(kRunTime / interval)};
}

// At ten polls a second the cost is smaller than a shared machine's drift. A
// hundred make it ten times as large, and the shorter passes drift less.
const Suite kSuite([] {
  const milliseconds slow(100);
  const milliseconds fast(10);
  const auto client = std::make_shared<Client>(Poll);
  return std::vector<Contest>{
      PollingContest<PageBlocks>("polling-10Hz/pages, 1 thread", 1, slow,
                                 client),
      PollingContest<PageBlocks>("polling-100Hz/pages, 1 thread", 1, fast,
                                 client),
      PollingContest<PageBlocks>("polling-100Hz/pages, 2 threads", 2, fast,
                                 client),
      PollingContest<MallocBlocks>("polling-100Hz/malloc, 1 thread", 1, fast,
                                   client)};
});

}  // namespace
}  // namespace unitheap::bench
