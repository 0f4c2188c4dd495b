#include "vm_iface/libgc/collections.h"

#include <algorithm>
#include <initializer_list>
#include <utility>

#include "absl/strings/str_cat.h"
#include "runtime/os/futex.h"
#include "runtime/os/loaded_data.h"
#include "vm_iface/libgc/allocation_lock.h"
#include "vm_iface/libgc/freeing.h"
#include "vm_iface/libgc/messages.h"
#include "vm_iface/libgc/process_collector.h"
#include "vm_iface/libgc/roots.h"
#include "vm_iface/libgc/settings.h"
#include "vm_iface/libgc/threads.h"

namespace unitheap::libgc {

// What this thread has to do with collections.
struct Collecting {
  bool is_under_way = false;
  GC_stop_func requested_stop_func = nullptr;
  GC_word finished = 0;
};
UNITHEAP_THREAD_LOCAL Collecting collecting;

namespace {

constexpr Bytes kRetryStep{8 << 20};
constexpr Bytes kLeastGrowth{256 << 10};

constinit std::atomic<std::chrono::nanoseconds> time_collecting{};

void Announce(std::initializer_list<GC_EventType> events) {
  for (const GC_EventType event : events) {
    if (const GC_on_collection_event_proc proc = settings.on_event) proc(event);
  }
}

// None may keep a program from getting the memory that it has run out of.
GC_stop_func StopFuncFor(gc::Cause cause) {
  GC_stop_func stop = nullptr;
  if (cause == gc::Cause::kRequest) stop = collecting.requested_stop_func;
  if (cause == gc::Cause::kGrowth) stop = settings.stop_func;
  return stop != NeverStop ? stop : nullptr;
}

// False if collections are disabled, or this one was stopped or failed.
bool Collect(GC_stop_func stop, bool unmap) {
  ProcessCollector& process = ProcessCollector::Get();
  if (collecting.is_under_way || process.collector().InCallback()) return false;
  const GC_word before = collecting.finished;
  absl::StatusCode status{};
  ClearDeadFrames();
  collecting.requested_stop_func = stop;
  AsMutator([&](gc::Mutator& self) {
    status = self.collector.Collect(self, gc::Scope::kFull).code();
  });
  collecting.requested_stop_func = nullptr;
  const bool finished = collecting.finished != before;
  if (unmap) process.heap().Purge().IgnoreError();
  process.Settle(status);
  return finished;
}

}  // namespace

bool Collections::AreUnderWayHere() { return collecting.is_under_way; }

bool Collections::PutOffAfterFailure() {
  return retry_after_.exchange(TheCollector().allocated() + kRetryStep) ==
         Bytes(0);
}

bool Collections::Allows(gc::Cause cause) const {
  if (GC_is_disabled() != 0 || collecting.is_under_way) return false;
  if (cause == gc::Cause::kRequest) return true;
  const Bytes allocated = TheCollector().allocated();
  if (allocated < retry_after_.load()) return false;
  return cause != gc::Cause::kGrowth ||
         (settings.no_automatic_collections == 0 &&
          allocated >= grow_until_.load());
}

// A program may take a lock of its own in the start callback, and release it
// when it pushes its roots. So nothing refuses a collection between the two.
bool Collections::Begin(gc::Cause cause) {
  if (!Allows(cause)) return false;
  const GC_word seen = GC_get_gc_no();
  AllocationLock::Take();
  // Threads that find a collection due together share it.
  const bool is_stale = cause == gc::Cause::kGrowth && GC_get_gc_no() != seen;
  const GC_stop_func stop = StopFuncFor(cause);
  if (is_stale || !Allows(cause) || (stop != nullptr && stop() != 0)) {
    AllocationLock::Release();
    return false;
  }
  collecting.is_under_way = true;
  stop_func_ = stop;
  has_marked_ = false;
  Announce({GC_EVENT_START});
  if (const GC_start_callback_proc on_start = settings.on_start) on_start();
  Announce({GC_EVENT_PRE_STOP_WORLD});
  return true;
}

void Collections::Surround(absl::FunctionRef<bool()> collect) {
  ApplyInteriorPointers();
  // A thread may be waiting for the loader's lock with its signals blocked.
  for (bool done = false; !done;) {
    WithLibrariesFixed([&] { done = collect(); });
    if (!done) SleepFor(std::chrono::milliseconds(1));
  }
}

bool Collections::MayGiveUp() { return stop_func_ != nullptr; }

bool Collections::GivesUp() {
  if (stop_func_() == 0) return false;
  const gc::Usage usage = TheCollector().usage();
  grow_until_ = usage.allocated +
                std::max(Bytes(BytesIn(usage.held).value() / 4), kLeastGrowth);
  return true;
}

void Collections::Observe(const gc::Event& event) {
  if (!event.finished) {
    objects_before_ = event.objects;
    return Announce({GC_EVENT_POST_STOP_WORLD, GC_EVENT_MARK_START});
  }
  last_ = event;
  if (!has_marked_) Announce({GC_EVENT_PRE_START_WORLD});
}

// The marks may still be changed when reclaiming starts. By then the program
// takes its threads to be running, and may wait for a lock that one of them
// has.
void Collections::AfterMarking(absl::FunctionRef<void()> release) {
  has_marked_ = true;
  __atomic_add_fetch(&GC_gc_no, 1, __ATOMIC_RELAXED);
  if (settings.on_event == nullptr) return;
  Announce({GC_EVENT_MARK_END, GC_EVENT_PRE_START_WORLD});
  release();
  Announce({GC_EVENT_POST_START_WORLD, GC_EVENT_RECLAIM_START});
}

void Collections::End() {
  FreeDeferred();
  if (has_marked_) {
    Report();
    ProcessCollector::Get().ApplyPacing();
    Announce({GC_EVENT_RECLAIM_END, GC_EVENT_END});
  } else {
    Announce({GC_EVENT_POST_START_WORLD});
  }
  stop_func_ = nullptr;
  collecting.is_under_way = false;
  AllocationLock::Release();
}

absl::Status Collections::SurroundQuietly(
    absl::FunctionRef<absl::Status()> mark) {
  if (GC_is_disabled() != 0) {
    return absl::FailedPreconditionError(
        "the program has disabled collections");
  }
  if (GC_is_init_called() == 0 || !AllocationLock::TryTake())
    return absl::AbortedError("");
  const absl::Cleanup release = AllocationLock::Release;
  ApplyInteriorPointers();
  absl::Status status;
  WithLibrariesFixed([&] { status = mark(); });
  return status;
}

void Collections::Report() {
  ++collecting.finished;
  has_news_ = true;
  time_collecting = time_collecting.load() + last_.pause;
  const Bytes reclaimed =
      objects_before_ - std::min(objects_before_, last_.objects);
  reclaimed_before_last_ =
      reclaimed_before_last() + reclaimed_by_last_.exchange(reclaimed);
  if (!settings.print_stats) return;
  Log(absl::StrCat("GC #", GC_gc_no, ": ", last_.objects.value() >> 10,
                   " KiB live in a heap of ", GC_get_heap_size() >> 10,
                   " KiB, paused for ", last_.pause.count() / 1000, " us\n"));
}

extern "C" {

GC_word GC_gc_no = 0;
GC_word GC_get_gc_no() { return __atomic_load_n(&GC_gc_no, __ATOMIC_RELAXED); }

int GC_try_to_collect(GC_stop_func stop) {
  return Collect(stop, settings.unmap_on_request != 0) ? 1 : 0;
}
void GC_gcollect() { GC_try_to_collect(settings.stop_func); }
void GC_gcollect_and_unmap() { Collect(NeverStop, /*unmap=*/true); }

int GC_collect_a_little() {
  if (TheCollector().InCallback()) return 0;
  absl::StatusCode status{};
  AsMutator([&](gc::Mutator& self) {
    status = self.collector.Safepoint(self).code();
  });
  ProcessCollector::Get().Settle(status);
  return 0;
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
