#include "vm_iface/libgc/process_collector.h"

#include <algorithm>
#include <csignal>

#include "runtime/base/locks.h"
#include "vm_iface/libgc/allocation_lock.h"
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

constinit Mutex start_mutex;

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
    self->ApplyLimit();
    self->ApplyPacing();
    if (settings.fork_takes_lock) AllocationLock::TakeAtEachFork();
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
                     VisitRoots(*static_cast<gc::Marker*>(tracer));
                   }},
                   .scan_stacks = true,
                   // Objects are padded instead, as programs expect.
                   .marker = {.threads = std::min<size_t>(settings.markers,
                                                          gc::kMostMarkers),
                              .past_end = gc::PastEnd::kNever},
                   .pacer = kPacing,
                   .stop_signal = settings.suspend_signal,
                   .clear_large_leaves = false,
                   .overseer = &collections_});
  if (collector_ == nullptr) Abort("the collector cannot start");
  collector_->SetObserver(
      [this](const gc::Event& event) { collections_.Observe(event); });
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
  const Bytes size = MeasureHeap().size;
  const gc::Collector::Lock lock(*collector_);
  lock.pacer.Reconfigure(
      PacingFor(pacing_,
                {.expansion = Bytes(settings.expansion),
                 .free_space_divisor = GC_free_space_divisor,
                 .least_allocation = Bytes(settings.min_bytes_allocated),
                 .per_finalizer = Bytes(settings.bytes_per_finalizer),
                 .use_entire_heap = GC_use_entire_heap != 0,
                 .dont_expand = GC_dont_expand != 0},
                {.size = size,
                 .free = size - std::min(size, BytesIn(lock.store.held())),
                 .objects = lock.store.kept() + lock.store.young()}));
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

HeapFigures ProcessCollector::MeasureHeap() {
  PageResource& pages = collector_->pages();
  const Pages limit =
      std::min(pages.budget().limit(), pages.reservation().addresses().pages());
  return size_.Update(
      {.in_use = BytesIn(pages.budget().charged()),
       .idle = BytesIn(pages.reservation().FreeResidentEstimate()),
       .limit = BytesIn(limit),
       .asked_for = Bytes(settings.expansion)});
}

void ProcessCollector::AnnounceHeapSize() {
  if (MeasureHeap().size == announced_size_.load(std::memory_order_relaxed) ||
      GC_on_heap_resize == nullptr) {
    return;
  }
  const AllocationLock lock;
  const Bytes size = MeasureHeap().size;
  const GC_on_heap_resize_proc proc = GC_on_heap_resize;
  if (announced_size_.exchange(size) != size && proc != nullptr)
    proc(size.value());
}

void ProcessCollector::Settle(absl::StatusCode status) {
  if (status == absl::StatusCode::kFailedPrecondition &&
      collections_.PutOffAfterFailure()) {
    Warn("GC Warning: a thread is on an unknown stack, so %s\n",
         "collecting is put off");
  }
  AnnounceHeapSize();
  if (Collections::AreUnderWayHere()) return;
  if (collections_.TakeNews()) {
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

extern "C" {

int GC_parallel = 0;
void* GC_least_plausible_heap_addr = reinterpret_cast<void*>(UINTPTR_MAX);
void* GC_greatest_plausible_heap_addr = nullptr;

void GC_init() { ProcessCollector::Get(); }
void GC_deinit() {}
int GC_is_init_called() {
  return ProcessCollector::GetIfStarted() != nullptr ? 1 : 0;
}
int GC_get_parallel() { return GC_parallel; }

int GC_expand_hp(size_t bytes) {
  ProcessCollector& process = ProcessCollector::Get();
  const PageResource& pages = process.collector().pages();
  const Bytes most =
      BytesIn(std::min(process.collector().pages().budget().limit(),
                       pages.reservation().addresses().pages()));
  const Bytes now = process.MeasureHeap().size;
  if (now > most || Bytes(bytes) > most - now) return 0;
  settings.expansion = now.value() + bytes;
  process.ApplyPacing();
  process.AnnounceHeapSize();
  return 1;
}

void GC_set_max_heap_size(GC_word bytes) {
  settings.max_heap = bytes;
  if (ProcessCollector* const process = ProcessCollector::GetIfStarted())
    process->ApplyLimit();
}

}  // extern "C"

}  // namespace unitheap::libgc
