// The collector beside Boehm GC, each in a heap of the same size.

#define GC_THREADS
#define GC_NO_THREAD_REDIRECTS
#include <gc/gc.h>
#include <sys/socket.h>
#include <sys/wait.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <chrono>
#include <cstdint>
#include <cstdlib>
#include <cstring>
#include <iostream>
#include <memory>
#include <string>
#include <thread>
#include <type_traits>
#include <vector>

#include "absl/strings/str_cat.h"
#include "benchmarks/gc_workloads.h"
#include "benchmarks/harness.h"
#include "unitheap/v1/stats.pb.h"
#include "vm_iface/unitheap_gc.hpp"

namespace unitheap::bench {
namespace {

using Clock = std::chrono::steady_clock;

void Require(bool holds, const char* what) {
  if (holds) return;
  std::cerr << "collector benchmark: " << what << "\n";
  std::_Exit(1);
}

void* Checked(void* object) {
  Require(object != nullptr, "an allocation failed");
  return object;
}

struct Figures {
  double nanos = 0;
  double max_pause_nanos = 0;
  uint64_t collections = 0;
  uint64_t heap_bytes = 0;
  uint64_t checksum = 0;
};

template <typename Workload, typename Vm>
Figures Time(Vm& vm) {
  Figures figures;
  figures.nanos = NanosPer(1, [&] { figures.checksum = Workload::Run(vm); });
  return figures;
}

// A root in a VM whose stack is scanned.
struct ImplicitRoot {
  template <typename Vm>
  ImplicitRoot(Vm& /*vm*/, void* /*object*/) {}
};

struct ConservativeVm {
  using Root = ImplicitRoot;
  void* New(size_t bytes) { return Checked(mutator.Alloc(bytes)); }
  void* NewLeaf(size_t bytes) {
    return Checked(mutator.Alloc(bytes, UH_GC_LEAF));
  }

  uh::Mutator mutator;
};

struct PreciseVm : ConservativeVm {
  class Root {
   public:
    Root(PreciseVm& vm, void* object) : vm_(vm) {
      vm.roots[vm.root_count++] = object;
    }
    ~Root() { --vm_.root_count; }

   private:
    PreciseVm& vm_;
  };

  static void VisitRoots(uh_gc_tracer* tracer, void* context) {
    const auto& vm = *static_cast<PreciseVm*>(context);
    uh_gc_visit_array(tracer, vm.roots.data(), vm.root_count);
  }

  std::array<void*, 64> roots{};
  size_t root_count = 0;
};

enum class Ours {
  kConservative,
  kPrecise,
  // With a marker for each processor, as the first has by default.
  kPreciseInParallel,
};

// Each pass has a new collector, whose stats are that pass's alone.
template <typename Workload, Ours kVariant>
Figures RunOurs() {
  constexpr bool kPrecise = kVariant != Ours::kConservative;
  static uh::Heap heap = *uh::Heap::Create("purge_thread=no");
  std::string options = absl::StrCat("limit=", Workload::kHeapBytes,
                                     ",min_heap=", Workload::kHeapBytes);
  if (kVariant == Ours::kPreciseInParallel) {
    absl::StrAppend(&options, ",markers=",
                    std::clamp(std::thread::hardware_concurrency(), 1U, 8U));
  }
  uh::Collector collector;
  std::conditional_t<kPrecise, PreciseVm, ConservativeVm> vm;
  collector = *uh::Collector::Create(heap, "bench", options.c_str(),
                                     kPrecise ? PreciseVm::VisitRoots : nullptr,
                                     kPrecise ? Workload::Trace : nullptr, &vm);
  vm.mutator = *uh::Mutator::Attach(collector);
  Figures figures = Time<Workload>(vm);

  v1::HeapStats stats;
  Require(stats.ParseFromString(*heap.Stats()), "the stats do not parse");
  const v1::GcStats& gc = stats.spaces(0).gc();
  figures.max_pause_nanos = static_cast<double>(gc.max_pause_nanos());
  figures.collections = gc.collections();
  figures.heap_bytes = stats.spaces(0).peak_pages() * UH_PAGE_BYTES;
  return figures;
}

struct BoehmVm {
  using Root = ImplicitRoot;
  void* New(size_t bytes) { return Checked(GC_malloc(bytes)); }
  void* NewLeaf(size_t bytes) {
    return std::memset(Checked(GC_malloc_atomic(bytes)), 0, bytes);
  }
};

enum class Boehm {
  kDefault,
  kOneMarker,
  // Boehm pads each object by a byte unless it may ignore interior pointers.
  kUnpadded,
};

// Boehm gets the whole heap at once, and leave to exceed it: held to the size,
// it runs out of memory among the large arrays.
void StartBoehm(Boehm variant, size_t heap_bytes) {
  if (variant == Boehm::kOneMarker) GC_set_markers_count(1);
  if (variant == Boehm::kUnpadded) GC_set_all_interior_pointers(0);
  GC_set_no_dls(1);  // Spares it the data of this program's many libraries.
  GC_set_warn_proc(GC_ignore_warn_proc);
  GC_INIT();
  GC_start_mark_threads();
  Require(GC_expand_hp(heap_bytes - GC_get_heap_size()) != 0, "no memory");
}

template <typename Workload, Boehm kVariant>
Figures RunBoehm() {
  static Clock::time_point start;
  static std::vector<std::chrono::duration<double, std::nano>> pauses;
  if (GC_is_init_called() == 0) StartBoehm(kVariant, Workload::kHeapBytes);
  GC_set_on_collection_event([](GC_EventType event) {
    if (event == GC_EVENT_START) start = Clock::now();
    if (event == GC_EVENT_END) pauses.emplace_back(Clock::now() - start);
  });
  GC_gcollect();
  pauses.clear();

  BoehmVm vm;
  Figures figures = Time<Workload>(vm);
  for (const auto pause : pauses) {
    figures.max_pause_nanos = std::max(figures.max_pause_nanos, pause.count());
  }
  figures.collections = pauses.size();
  figures.heap_bytes = GC_get_heap_size() + GC_get_unmapped_bytes();
  return figures;
}

// Runs passes in a child process, since Boehm is configured once per process.
class Worker {
 public:
  explicit Worker(Figures (*run)()) {
    std::array<int, 2> ends{};
    Require(socketpair(AF_UNIX, SOCK_SEQPACKET, 0, ends.data()) == 0,
            "cannot make a socket pair");
    child_ = fork();
    Require(child_ >= 0, "cannot fork");
    socket_ = ends[child_ == 0];
    close(ends[child_ != 0]);
    if (child_ != 0) return;
    for (char request = 0; read(socket_, &request, 1) == 1;) {
      const Figures figures = run();
      if (write(socket_, &figures, sizeof figures) < 0) break;
    }
    std::_Exit(0);
  }
  ~Worker() {
    shutdown(socket_, SHUT_RDWR);
    close(socket_);
    waitpid(child_, nullptr, 0);
  }

  Figures Run() const {
    Figures figures;
    Require(write(socket_, "", 1) == 1 &&
                read(socket_, &figures, sizeof figures) == sizeof figures,
            "a contender died");
    return figures;
  }

 private:
  pid_t child_;
  int socket_;
};

// Every contender of a workload must compute the same checksum.
template <typename Workload>
Contender InWorker(const char* name, Figures (*run)()) {
  return {name, [run]() -> Runner {
            return [worker = std::make_shared<Worker>(run)] {
              const Figures figures = worker->Run();
              static const uint64_t checksum = figures.checksum;
              Require(figures.checksum == checksum, "checksums differ");
              return Pass{
                  figures.nanos / 1e6,
                  {{"max pause us", figures.max_pause_nanos / 1e3},
                   {"heap MiB", static_cast<double>(figures.heap_bytes >> 20)},
                   {"collections", static_cast<double>(figures.collections)}}};
            };
          }};
}

template <typename Workload, Ours kVariant>
Contest Against(const char* group) {
  return {.name = absl::StrCat(group, "/", Workload::kName),
          .contenders =
              {InWorker<Workload>("unitheap", RunOurs<Workload, kVariant>),
               InWorker<Workload>("boehm", RunBoehm<Workload, Boehm::kDefault>),
               InWorker<Workload>("boehm 1 marker",
                                  RunBoehm<Workload, Boehm::kOneMarker>),
               InWorker<Workload>("boehm unpadded",
                                  RunBoehm<Workload, Boehm::kUnpadded>)},
          .passes = 5,
          .unit = "ms"};
}

template <Ours kVariant>
void AddGroup(const char* group, std::vector<Contest>& contests) {
  contests.push_back(Against<BinaryTrees, kVariant>(group));
  contests.push_back(Against<GcBench, kVariant>(group));
  contests.push_back(Against<LargeArrays, kVariant>(group));
}

const Suite kSuite([] {
  std::vector<Contest> contests;
  AddGroup<Ours::kConservative>("gc-conservative", contests);
  AddGroup<Ours::kPrecise>("gc-precise", contests);
  AddGroup<Ours::kPreciseInParallel>("gc-precise-parallel", contests);
  return contests;
});

}  // namespace
}  // namespace unitheap::bench
