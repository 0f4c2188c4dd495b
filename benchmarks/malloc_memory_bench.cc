// The malloc heap beside its peers: the memory that a trace makes resident.

#include <fcntl.h>
#include <malloc.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <cstdlib>
#include <cstring>
#include <memory>
#include <vector>

#include "benchmarks/harness.h"
#include "benchmarks/helper_process.h"
#include "benchmarks/mallocs.h"

namespace unitheap::bench {
namespace {

// Exact, unlike the counters in /proc/self/status, and allocates nothing.
double AnonymousKib() {
  std::array<char, 4096> text{};
  const int file = open("/proc/self/smaps_rollup", O_RDONLY);
  if (read(file, text.data(), text.size() - 1) <= 0) _exit(1);
  close(file);
  constexpr char kKey[] = "Anonymous:";
  return std::strtod(std::strstr(text.data(), kKey) + sizeof(kKey), nullptr);
}

// Replays the trace once, writing every byte of every block. What the allocator
// needs for its very first block is start-up cost, and does not count.
template <typename Malloc>
double PeakKib(const Malloc malloc, const Trace& trace) {
  constexpr size_t kSamples = 64;
  std::vector<void*> slots(trace.id_count);
  malloc_trim(0);
  malloc.Free(malloc.Malloc(1));
  const double before = AnonymousKib();
  double peak = before;
  const size_t stride = trace.ops.size() / kSamples + 1;
  size_t left = trace.ops.size();
  for (const TraceOp& op : trace.ops) {
    Apply(malloc, op, slots[op.id]);
    if (op.bytes != 0) std::memset(slots[op.id], 1, op.bytes);
    if (--left % stride == 0) peak = std::max(peak, AnonymousKib());
  }
  // Even a trace that fits in the start-up pages is using one of them.
  return std::max(peak - before, 4.0);
}

struct Job {
  const Trace* trace;
  const MallocPeer* peer;  // Null for ours.
};

double Measure(const Job& job) {
  return job.peer != nullptr ? PeakKib(PeerMalloc(*job.peer), *job.trace)
                             : PeakKib(OurHeap().malloc(), *job.trace);
}

// An allocator that has run keeps its memory, so each job needs a new process.
double MeasureAfresh(const Job& job) { return HelperProcess(Measure).Run(job); }

const Suite kSuite([] {
  const std::vector<MallocPeer>& peers = MallocPeers();
  const auto helper = std::make_shared<HelperProcess<Job>>(MeasureAfresh);
  const auto contender = [&](const Trace& trace, const MallocPeer* peer) {
    const Runner runner = [helper, &trace, peer] {
      return Pass{helper->Run({&trace, peer})};
    };
    return Contender{peer != nullptr ? peer->name : "unitheap",
                     [runner] { return Runner(runner); }};
  };
  std::vector<Contest> contests;
  for (const NamedTrace& named : Traces()) {
    Contest contest{"malloc-memory/" + named.name,
                    {contender(named.trace, nullptr)},
                    /*passes=*/1,
                    "KiB"};
    for (const MallocPeer& peer : peers) {
      contest.contenders.push_back(contender(named.trace, &peer));
    }
    contests.push_back(std::move(contest));
  }
  return contests;
});

}  // namespace
}  // namespace unitheap::bench
