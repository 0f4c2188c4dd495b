// The heap's counters. Reading them takes no lock. What a thread has allocated
// from its present block is not counted yet.

#include <algorithm>
#include <atomic>
#include <cstring>

#include "absl/strings/str_cat.h"
#include "vm_iface/libgc/boehm.h"
#include "vm_iface/libgc/messages.h"
#include "vm_iface/libgc/process_collector.h"

namespace unitheap::libgc {
namespace {

// What a program that keeps free lists of its own has said of them.
class Reported {
 public:
  void Add(size_t bytes) {
    const GC_word now = GC_get_gc_no();
    if (collection_.exchange(now) != now) before_ = total_.load();
    total_ += bytes;
  }
  GC_word total() const { return total_; }
  GC_word since_collection() const {
    const GC_word before = before_;
    return collection_ == GC_get_gc_no() ? total_ - before : 0;
  }

 private:
  std::atomic<GC_word> total_{0};
  std::atomic<GC_word> before_{0};
  std::atomic<GC_word> collection_{0};
};
constinit Reported reported_allocated;
constinit Reported reported_freed;

// Brings the variable up to date with the uncollectable objects.
GC_word UpdateNonGcBytes(const gc::Usage& usage) {
  static constinit std::atomic<GC_word> included{0};
  const GC_word now = usage.uncollectable.value();
  return __atomic_add_fetch(&GC_non_gc_bytes, now - included.exchange(now),
                            __ATOMIC_RELAXED);
}

// A program may ask before it has chosen its settings, so this starts nothing.
GC_prof_stats_s Count() {
  GC_prof_stats_s stats{};
  stats.non_gc_bytes = GC_non_gc_bytes;
  ProcessCollector* const process = ProcessCollector::GetIfStarted();
  if (process == nullptr) return stats;
  const gc::Usage usage = process->collector().usage();
  const auto [size, obtained] = process->MeasureHeap();
  stats.heapsize_full = stats.obtained_from_os_bytes = obtained.value();
  stats.unmapped_bytes = (obtained - size).value();
  stats.free_bytes_full =
      (obtained - std::min(size, BytesIn(usage.held))).value();
  stats.bytes_allocd_since_gc =
      usage.young.value() + reported_allocated.since_collection();
  stats.allocd_bytes_before_gc = usage.allocated.value() +
                                 reported_allocated.total() -
                                 stats.bytes_allocd_since_gc;
  stats.expl_freed_bytes_since_gc =
      usage.freed_by_vm.value() + reported_freed.since_collection();
  stats.non_gc_bytes = UpdateNonGcBytes(usage);
  stats.gc_no = GC_get_gc_no();
  stats.markers_m1 = static_cast<GC_word>(GC_parallel);
  stats.bytes_reclaimed_since_gc =
      process->collections().reclaimed_by_last().value();
  stats.reclaimed_bytes_before_gc =
      process->collections().reclaimed_before_last().value();
  return stats;
}

GC_word SizeIn(const GC_prof_stats_s& stats) {
  return stats.heapsize_full - stats.unmapped_bytes;
}
GC_word FreeIn(const GC_prof_stats_s& stats) {
  return stats.free_bytes_full - stats.unmapped_bytes;
}
GC_word TotalIn(const GC_prof_stats_s& stats) {
  return stats.allocd_bytes_before_gc + stats.bytes_allocd_since_gc;
}

}  // namespace

extern "C" {

size_t GC_get_heap_size() {
  ProcessCollector* const process = ProcessCollector::GetIfStarted();
  return process != nullptr ? process->MeasureHeap().size.value() : 0;
}

size_t GC_get_total_bytes() {
  const ProcessCollector* const process = ProcessCollector::GetIfStarted();
  return reported_allocated.total() +
         (process != nullptr ? process->collector().allocated().value() : 0);
}

size_t GC_get_free_bytes() { return FreeIn(Count()); }
size_t GC_get_unmapped_bytes() { return Count().unmapped_bytes; }
size_t GC_get_bytes_since_gc() { return Count().bytes_allocd_since_gc; }
size_t GC_get_expl_freed_bytes_since_gc() {
  return Count().expl_freed_bytes_since_gc;
}
size_t GC_get_obtained_from_os_bytes() {
  return Count().obtained_from_os_bytes;
}

GC_word GC_non_gc_bytes = 0;
GC_word GC_get_non_gc_bytes() { return Count().non_gc_bytes; }
void GC_set_non_gc_bytes(GC_word bytes) {
  __atomic_add_fetch(&GC_non_gc_bytes, bytes - GC_get_non_gc_bytes(),
                     __ATOMIC_RELAXED);
}

size_t GC_get_memory_use() {
  const GC_prof_stats_s stats = Count();
  return SizeIn(stats) - FreeIn(stats);
}

void GC_get_heap_usage_safe(GC_word* size, GC_word* free, GC_word* unmapped,
                            GC_word* since_collection, GC_word* total) {
  const GC_prof_stats_s stats = Count();
  const auto give = [](GC_word* out, GC_word value) {
    if (out != nullptr) *out = value;
  };
  give(size, SizeIn(stats));
  give(free, FreeIn(stats));
  give(unmapped, stats.unmapped_bytes);
  give(since_collection, stats.bytes_allocd_since_gc);
  give(total, TotalIn(stats));
}

size_t GC_get_prof_stats(GC_prof_stats_s* out, size_t bytes) {
  const GC_prof_stats_s stats = Count();
  const size_t known = std::min(bytes, sizeof stats);
  std::memset(out, 0xFF, bytes);
  std::memcpy(out, &stats, known);
  return known;
}
size_t GC_get_prof_stats_unsafe(GC_prof_stats_s* out, size_t bytes) {
  return GC_get_prof_stats(out, bytes);
}

// The collector counted these objects when the program got them, and paces
// itself by that.
void GC_incr_bytes_allocd(size_t bytes) { reported_allocated.Add(bytes); }
void GC_incr_bytes_freed(size_t bytes) { reported_freed.Add(bytes); }

void GC_dump_named(const char* name) {
  const GC_prof_stats_s stats = Count();
  Log(absl::StrCat(
      name != nullptr ? name : "GC dump", ": ", stats.gc_no,
      " collections; a heap of ", SizeIn(stats), " bytes, of which ",
      FreeIn(stats),
      " are free. `unitheap stats` and `unitheap map` show more.\n"));
}
void GC_dump() { GC_dump_named(nullptr); }
void GC_dump_regions() { GC_dump_named(nullptr); }
void GC_dump_finalization() { GC_dump_named(nullptr); }

}  // extern "C"

}  // namespace unitheap::libgc
