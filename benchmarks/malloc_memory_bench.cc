// The malloc heap beside its peers: the memory that a trace makes resident.

#include <fcntl.h>
#include <malloc.h>
#include <sys/socket.h>
#include <sys/wait.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <cstdlib>
#include <cstring>
#include <iostream>
#include <vector>

#include "benchmarks/harness.h"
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

// An allocator that has run keeps its memory, so each measurement needs a new
// process. This one is forked before any contest, and forks again for each.
class FreshProcesses {
 public:
  struct Job {
    const Trace* trace;
    const MallocPeer* peer;  // Null for ours.
  };

  FreshProcesses() {
    std::array<int, 2> ends{};
    socketpair(AF_UNIX, SOCK_SEQPACKET, 0, ends.data());
    if (fork() == 0) {
      close(ends[0]);
      Serve(ends[1]);
    }
    close(ends[1]);
    socket_ = ends[0];
  }

  double Measure(const Job& job) const {
    double kib = 0;
    if (write(socket_, &job, sizeof(job)) != sizeof(job) ||
        read(socket_, &kib, sizeof(kib)) != sizeof(kib)) {
      std::cerr << "the process that measures memory failed\n";
      std::exit(1);
    }
    return kib;
  }

 private:
  // Ends when the benchmark does, or when a job fails.
  [[noreturn]] static void Serve(int socket) {
    int status = 0;
    for (Job job{}; status == 0 && read(socket, &job, sizeof(job)) > 0;) {
      if (fork() == 0) {
        const double kib = job.peer != nullptr
                               ? PeakKib(PeerMalloc(*job.peer), *job.trace)
                               : PeakKib(OurHeap().malloc(), *job.trace);
        _exit(write(socket, &kib, sizeof(kib)) == sizeof(kib) ? 0 : 1);
      }
      if (wait(&status) < 0) break;
    }
    _exit(0);
  }

  int socket_ = -1;
};

const Suite kSuite([] {
  const std::vector<MallocPeer>& peers = MallocPeers();
  const FreshProcesses processes;
  const auto contender = [&](const Trace& trace, const MallocPeer* peer) {
    const Runner runner = [processes, &trace, peer] {
      return Pass{processes.Measure({&trace, peer})};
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
