// Pages through the C API, beside page-aligned blocks from the mallocs. Every
// pass has a process of its own, so that its peak resident memory is known.

#include <sys/mman.h>

#include <cstdlib>
#include <fstream>
#include <memory>
#include <string>
#include <vector>

#include "absl/strings/str_cat.h"
#include "benchmarks/harness.h"
#include "benchmarks/helper_process.h"
#include "benchmarks/malloc_peers.h"
#include "benchmarks/page_workloads.h"
#include "vm_iface/unitheap.h"

namespace unitheap::bench {
namespace {

class OurPages {
 public:
  OurPages() {
    if (uh_heap_create(nullptr, &heap_) != UH_OK ||
        uh_space_create(heap_, "bench", nullptr, &space_) != UH_OK) {
      std::abort();
    }
  }

  void* Acquire(size_t pages) const {
    void* block = nullptr;
    if (acquire_(space_, pages, &block) != UH_OK) std::abort();
    return block;
  }
  void Release(void* block) const {
    if (release_(space_, block) != UH_OK) std::abort();
  }
  void Purge() const { uh_heap_purge(heap_); }

 private:
  uh_heap* heap_ = nullptr;
  uh_space* space_ = nullptr;
  // It calls through pointers into a shared library, as PeerPages does.
  decltype(&uh_pages_acquire) volatile acquire_ = uh_pages_acquire;
  decltype(&uh_pages_release) volatile release_ = uh_pages_release;
};

struct PeerPages {
  void* Acquire(size_t pages) const {
    return peer.aligned_alloc(UH_PAGE_BYTES, pages * UH_PAGE_BYTES);
  }
  void Release(void* block) const { peer.free(block); }
  void Purge() const { peer.purge(); }

  const MallocPeer peer;
};

enum class Workload : uint8_t { kOneThread, kTwoThreads, kPhases, kPipeline };

// In MiB.
struct Memory {
  double peak;
  double at_end;
};

struct Job {
  Workload workload;
  BlockSizes sizes;
  const MallocPeer* peer;  // Null for ours.
  Memory* memory;          // It is shared.
};

double StatusMib(const std::string& field) {
  std::ifstream status("/proc/self/status");
  for (std::string word; status >> word && word != field;) {
  }
  double kib = 0;
  status >> kib;
  return kib / 1024;
}

template <typename Allocator>
double Run(const Allocator& allocator, const Job& job) {
  switch (job.workload) {
    case Workload::kOneThread:
      return Replacing(allocator, job.sizes, 1);
    case Workload::kTwoThreads:
      return Replacing(allocator, job.sizes, 2);
    case Workload::kPhases:
      return GrowingAndShrinking(allocator, job.sizes);
    case Workload::kPipeline:
      return ProducingAndConsuming(allocator, job.sizes);
  }
  std::abort();
}

// The peak is of anonymous memory: a library's code is the same for any heap.
double Measure(const Job& job) {
  const double before = StatusMib("RssAnon:");
  const double cost = job.peer != nullptr ? Run(PeerPages{*job.peer}, job)
                                          : Run(OurPages(), job);
  *job.memory = {StatusMib("VmHWM:") - StatusMib("RssFile:") - before,
                 StatusMib("RssAnon:") - before};
  return cost;
}

double MeasureAfresh(const Job& job) { return HelperProcess(Measure).Run(job); }

const Suite kSuite([] {
  const std::vector<MallocPeer>& peers = MallocPeers();
  auto* const memory =
      static_cast<Memory*>(mmap(nullptr, sizeof(Memory), PROT_READ | PROT_WRITE,
                                MAP_SHARED | MAP_ANONYMOUS, -1, 0));
  const auto helper = std::make_shared<HelperProcess<Job>>(MeasureAfresh);

  std::vector<Contest> contests;
  const auto add = [&](const char* name, Workload workload, BlockSizes sizes) {
    const auto contender = [&](const MallocPeer* peer) {
      const Runner runner = [=] {
        const double cost = helper->Run({workload, sizes, peer, memory});
        Pass pass{cost, {{"peak MiB", memory->peak}}};
        if (workload == Workload::kPhases)
          pass.notes["MiB after purging"] = memory->at_end;
        return pass;
      };
      return Contender{peer != nullptr ? peer->name : "unitheap",
                       [runner] { return Runner(runner); }};
    };
    Contest contest{absl::StrCat("pages/", name, "-", sizes.name),
                    {contender(nullptr)},
                    /*passes=*/5,
                    "ns/block"};
    for (const MallocPeer& peer : peers) {
      // Its aligned blocks take so long that they would only lengthen the run.
      if (peer.name != "glibc") contest.contenders.push_back(contender(&peer));
    }
    contests.push_back(std::move(contest));
  };

  constexpr BlockSizes kOnePage{"4K", 1, 1};
  constexpr BlockSizes kEightPages{"32K", 8, 8};
  constexpr BlockSizes kSmall{"4K-to-128K", 1, 32};
  constexpr BlockSizes kWide{"4K-to-1M", 1, 256};
  for (const BlockSizes sizes : {kOnePage, kEightPages, kSmall, kWide}) {
    add("one-thread", Workload::kOneThread, sizes);
    add("two-threads", Workload::kTwoThreads, sizes);
  }
  for (const BlockSizes sizes : {kEightPages, kSmall}) {
    add("phases", Workload::kPhases, sizes);
  }
  for (const BlockSizes sizes : {kOnePage, kSmall}) {
    add("pipeline", Workload::kPipeline, sizes);
  }
  return contests;
});

}  // namespace
}  // namespace unitheap::bench
