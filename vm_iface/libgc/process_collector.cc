#include "vm_iface/libgc/process_collector.h"

#include <algorithm>
#include <csignal>
#include <utility>

#include "absl/strings/str_cat.h"
#include "runtime/base/locks.h"
#include "runtime/os/futex.h"
#include "runtime/os/loaded_data.h"
#include "vm_iface/libgc/boehm.h"
#include "vm_iface/libgc/finalization.h"
#include "vm_iface/libgc/kinds.h"
#include "vm_iface/libgc/messages.h"
#include "vm_iface/libgc/roots.h"
#include "vm_iface/libgc/settings.h"
#include "vm_iface/libgc/threads.h"

namespace unitheap::libgc {
namespace {

// With these a heap is about as large as Boehm GC's at its default divisor.
constexpr gc::PacerOptions kPacing{.min_heap = Bytes(3 << 20),
                                   .growth_percent = 85};
constexpr size_t kDefaultDivisor = 3;
constexpr Bytes kRetryStep{8 << 20};

constinit Mutex start_mutex;
constinit std::atomic<std::chrono::nanoseconds> time_collecting{};

void Announce(std::initializer_list<GC_EventType> events) {
  const GC_on_collection_event_proc proc = settings.on_event;
  if (proc == nullptr) return;
  for (const GC_EventType event : events) proc(event);
}

bool HasMallocDropIn() {
  const bool found =
      dlopen("libunitheap_malloc.so", RTLD_LAZY | RTLD_NOLOAD) != nullptr;
  dlerror();  // The failure is not the program's.
  return found;
}

}  // namespace

ProcessCollector& ProcessCollector::Start() {
  drop_in::ProcessHeap* const heap = drop_in::ProcessHeap::Get();
  if (heap == nullptr) Abort("the collector cannot start");
  // A separate malloc drop-in has a heap of its own, which takes the paths.
  heap->StartStats(HasMallocDropIn() ? ".libgc" : "");
  const LockGuard guard(start_mutex);
  if (instance_ == nullptr) {
    ReadEnvironment();
    auto* const self = new ProcessCollector(*heap);
    DefineStandardKinds(self->collector());
    RegisterMainThread(self->collector());
    self->ApplyPacing();
    self->ApplyLimit();
    instance_ = self;
  }
  return *instance_;
}

ProcessCollector::ProcessCollector(drop_in::ProcessHeap& heap) : heap_(heap) {
  // Boehm GC takes the signal whatever handler it has.
  std::signal(settings.suspend_signal, SIG_IGN);
  collector_ = heap.CreateSpace<gc::Collector>(
      "libgc", gc::CollectorOptions{
                   .roots = {[](uh_gc_tracer* tracer, void* /*context*/) {
                     LocateMainStack();
                     VisitRoots(*static_cast<gc::Marker*>(tracer));
                   }},
                   .scan_stacks = true,
                   // Objects are padded instead, as programs expect.
                   .marker = {.threads = std::min<size_t>(settings.markers,
                                                          gc::kMostMarkers),
                              .past_end = gc::PastEnd::kNever},
                   .pacer = kPacing,
                   .stop_signal = settings.suspend_signal,
                   .overseer = this});
  if (collector_ == nullptr) Abort("the collector cannot start");
  collector_->SetObserver([this](const gc::Event& event) { Observe(event); });
  pacing_ = gc::Collector::Lock(*collector_).pacer.options();
  limit_ = collector_->pages().budget().limit();

  // The program's data may hold these two, so neither is an object's address.
  const AddressRange& addresses = collector_->pages().reservation().addresses();
  GC_least_plausible_heap_addr = addresses.base() - 1;
  GC_greatest_plausible_heap_addr =
      addresses.base() + BytesIn(addresses.pages()).value();
  GC_parallel = static_cast<int>(collector_->markers() - 1);
}

void ProcessCollector::ApplyPacing() {
  gc::PacerOptions options = pacing_;
  options.min_heap = std::max(options.min_heap, Bytes(settings.expansion));
  options.growth_percent =
      std::max<size_t>(options.growth_percent * kDefaultDivisor /
                           std::max<size_t>(GC_free_space_divisor, 1),
                       1);
  gc::Collector::Lock(*collector_).pacer.Reconfigure(options);
}

void ProcessCollector::ApplyLimit() {
  const Pages asked(settings.max_heap / kPageBytes);
  const bool binds =
      settings.max_heap != 0 &&
      asked < collector_->pages().reservation().addresses().pages();
  heap()
      .SetLimit(*collector_, binds ? std::min(asked, limit_) : limit_)
      .IgnoreError();
}

Bytes ProcessCollector::HeapSize() const {
  return std::max(BytesIn(collector_->pages().budget().charged()),
                  Bytes(settings.expansion));
}

bool ProcessCollector::Allows(gc::Cause cause) {
  if (GC_dont_gc != 0) return false;
  if (cause == gc::Cause::kRequest) return true;
  if (collector_->allocated() < retry_after_.load()) return false;
  return cause != gc::Cause::kGrowth ||
         (settings.no_automatic_collections == 0 &&
          settings.stop_func.load()() == 0);
}

bool ProcessCollector::StillAllows() { return GC_dont_gc == 0; }

void ProcessCollector::AfterMarking() { Announce({GC_EVENT_MARK_END}); }

void ProcessCollector::Surround(absl::FunctionRef<bool()> collect) {
  Announce({GC_EVENT_START});
  if (const GC_start_callback_proc on_start = settings.on_start) on_start();
  ApplyPacing();
  gc::Collector::Lock(*collector_).interior.anywhere =
      GC_all_interior_pointers != 0;
  Announce({GC_EVENT_PRE_STOP_WORLD});
  const GC_word before = GC_gc_no;
  // A thread may be waiting for the loader's lock with its signals blocked.
  for (bool done = false; !done;) {
    WithLibrariesFixed([&] { done = collect(); });
    if (!done) SleepFor(std::chrono::milliseconds(1));
  }
  if (GC_gc_no == before) {
    return Announce({GC_EVENT_POST_STOP_WORLD, GC_EVENT_PRE_START_WORLD,
                     GC_EVENT_POST_START_WORLD});
  }
  Announce({GC_EVENT_POST_START_WORLD, GC_EVENT_RECLAIM_START,
            GC_EVENT_RECLAIM_END, GC_EVENT_END});
  Report();
}

void ProcessCollector::SurroundQuietly(absl::FunctionRef<void()> mark) {
  gc::Collector::Lock(*collector_).interior.anywhere =
      GC_all_interior_pointers != 0;
  WithLibrariesFixed(mark);
}

void ProcessCollector::Observe(const gc::Event& event) {
  if (!event.finished)
    return Announce({GC_EVENT_POST_STOP_WORLD, GC_EVENT_MARK_START});
  last_ = event;
  ++GC_gc_no;
  Announce({GC_EVENT_PRE_START_WORLD});
}

void ProcessCollector::Report() {
  has_news_ = true;
  time_collecting = time_collecting.load() + last_.pause;
  const Bytes size = HeapSize();
  if (std::exchange(last_size_, size) != size && GC_on_heap_resize != nullptr) {
    GC_on_heap_resize(size.value());
  }
  if (!settings.print_stats) return;
  Log(absl::StrCat("GC #", GC_gc_no, ": ", last_.objects.value() >> 10,
                   " KiB live in a heap of ", size.value() >> 10,
                   " KiB, paused for ", last_.pause.count() / 1000, " us\n"));
}

void ProcessCollector::Settle(absl::StatusCode status) {
  if (status == absl::StatusCode::kFailedPrecondition &&
      retry_after_.exchange(collector_->allocated() + kRetryStep) == Bytes(0)) {
    Warn("GC Warning: a thread is on an unknown stack, so %s\n",
         "collecting is put off");
  }
  if (has_news_.load(std::memory_order_relaxed) && has_news_.exchange(false)) {
    ClearDeadFrames();
    if (heap_.IsWorthAThread(
            collector_->pages().reservation().FreeResidentEstimate())) {
      heap().RequestBackgroundPurge();
    } else {
      heap().Tick().IgnoreError();
    }
    void* const in_cycle = Lock().finalizers.TakeCycle();
    if (in_cycle != nullptr)
      Warn("GC Warning: a cycle keeps %p from being finalized\n", in_cycle);
  }
  if (collector_->AnyFinalizerIsReady()) RunOrAnnounceFinalizers();
}

namespace {

// False if collections are disabled, or this one failed.
bool Collect(bool unmap) {
  ProcessCollector& process = ProcessCollector::Get();
  const GC_word before = GC_gc_no;
  absl::StatusCode status{};
  ClearDeadFrames();
  AsMutator([&](gc::Mutator& self) {
    status = self.collector.Collect(self, gc::Scope::kFull).code();
  });
  if (unmap) process.heap().Purge().IgnoreError();
  process.Settle(status);
  return status == absl::StatusCode::kOk && GC_gc_no != before;
}

}  // namespace

extern "C" {

GC_word GC_gc_no = 0;
int GC_parallel = 0;
void* GC_least_plausible_heap_addr = reinterpret_cast<void*>(UINTPTR_MAX);
void* GC_greatest_plausible_heap_addr = nullptr;

void GC_init() { ProcessCollector::Get(); }
void GC_deinit() {}
int GC_is_init_called() {
  return ProcessCollector::GetIfStarted() != nullptr ? 1 : 0;
}
GC_word GC_get_gc_no() { return GC_gc_no; }
int GC_get_parallel() { return GC_parallel; }

int GC_try_to_collect(GC_stop_func stop) {
  return stop() == 0 && Collect(settings.unmap_on_request != 0) ? 1 : 0;
}
void GC_gcollect() { GC_try_to_collect(settings.stop_func); }
void GC_gcollect_and_unmap() { Collect(/*unmap=*/true); }

int GC_collect_a_little() {
  absl::StatusCode status{};
  AsMutator([&](gc::Mutator& self) {
    status = self.collector.Safepoint(self).code();
  });
  ProcessCollector::Get().Settle(status);
  return 0;
}

int GC_expand_hp(size_t bytes) {
  ProcessCollector& process = ProcessCollector::Get();
  const PageResource& pages = process.collector().pages();
  const Bytes most =
      BytesIn(std::min(process.collector().pages().budget().limit(),
                       pages.reservation().addresses().pages()));
  const Bytes now = process.HeapSize();
  if (now > most || Bytes(bytes) > most - now) return 0;
  settings.expansion = now.value() + bytes;
  process.ApplyPacing();
  return 1;
}

void GC_set_max_heap_size(GC_word bytes) {
  settings.max_heap = bytes;
  if (ProcessCollector* const process = ProcessCollector::GetIfStarted())
    process->ApplyLimit();
}

void GC_start_performance_measurement() {
  time_collecting = std::chrono::nanoseconds(0);
}
unsigned long GC_get_full_gc_total_time() {
  return static_cast<unsigned long>(time_collecting.load() /
                                    std::chrono::milliseconds(1));
}

}  // extern "C"

}  // namespace unitheap::libgc
