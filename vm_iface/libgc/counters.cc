// The heap's counters. What a thread has allocated from its present block is
// not counted yet.

#include <algorithm>
#include <cstring>

#include "absl/strings/str_cat.h"
#include "vm_iface/libgc/boehm.h"
#include "vm_iface/libgc/messages.h"
#include "vm_iface/libgc/process_collector.h"

namespace unitheap::libgc {
namespace {

// Pages that went back to the OS are no longer the heap's, so none is unmapped.
GC_prof_stats_s Count() {
  const Lock lock;
  const GC_word size = ProcessCollector::Get().HeapSize().value();
  const GC_word young = lock.store.young().value();
  const GC_word before = lock.store.allocated().value() - young;
  GC_prof_stats_s stats{};
  stats.heapsize_full = stats.obtained_from_os_bytes = size;
  stats.free_bytes_full =
      size - std::min(size, BytesIn(lock.store.held()).value());
  stats.bytes_allocd_since_gc = young;
  stats.allocd_bytes_before_gc = before;
  stats.expl_freed_bytes_since_gc = TheCollector().FreedByVm(lock).value();
  stats.non_gc_bytes = GC_non_gc_bytes;
  stats.gc_no = GC_gc_no;
  stats.markers_m1 = static_cast<GC_word>(GC_parallel);
  stats.reclaimed_bytes_before_gc = before - lock.store.kept().value();
  return stats;
}

// A program may ask before it has chosen its settings.
GC_prof_stats_s CountIfStarted() {
  return GC_is_init_called() != 0 ? Count() : GC_prof_stats_s{};
}

}  // namespace

extern "C" {

size_t GC_get_heap_size() {
  const ProcessCollector* const process = ProcessCollector::GetIfStarted();
  return process != nullptr ? process->HeapSize().value() : 0;
}

size_t GC_get_total_bytes() {
  const ProcessCollector* const process = ProcessCollector::GetIfStarted();
  return process != nullptr ? process->collector().allocated().value() : 0;
}

size_t GC_get_free_bytes() { return CountIfStarted().free_bytes_full; }
size_t GC_get_unmapped_bytes() { return CountIfStarted().unmapped_bytes; }
size_t GC_get_bytes_since_gc() {
  return CountIfStarted().bytes_allocd_since_gc;
}
size_t GC_get_expl_freed_bytes_since_gc() {
  return CountIfStarted().expl_freed_bytes_since_gc;
}
size_t GC_get_obtained_from_os_bytes() {
  return CountIfStarted().obtained_from_os_bytes;
}

size_t GC_get_memory_use() {
  const GC_prof_stats_s stats = CountIfStarted();
  return stats.heapsize_full - stats.free_bytes_full;
}

void GC_get_heap_usage_safe(GC_word* size, GC_word* free, GC_word* unmapped,
                            GC_word* since_collection, GC_word* total) {
  const GC_prof_stats_s stats = CountIfStarted();
  const auto give = [](GC_word* out, GC_word value) {
    if (out != nullptr) *out = value;
  };
  give(size, stats.heapsize_full);
  give(free, stats.free_bytes_full);
  give(unmapped, stats.unmapped_bytes);
  give(since_collection, stats.bytes_allocd_since_gc);
  give(total, stats.allocd_bytes_before_gc + stats.bytes_allocd_since_gc);
}

size_t GC_get_prof_stats(GC_prof_stats_s* out, size_t bytes) {
  const GC_prof_stats_s stats = CountIfStarted();
  const size_t known = std::min(bytes, sizeof stats);
  std::memset(out, 0xFF, bytes);
  std::memcpy(out, &stats, known);
  return known;
}
size_t GC_get_prof_stats_unsafe(GC_prof_stats_s* out, size_t bytes) {
  return GC_get_prof_stats(out, bytes);
}

// They are for a program that keeps free lists of its own, whose objects were
// counted when it got them.
void GC_incr_bytes_allocd(size_t /*bytes*/) {}
void GC_incr_bytes_freed(size_t /*bytes*/) {}

void GC_dump_named(const char* name) {
  const GC_prof_stats_s stats = Count();
  Log(absl::StrCat(
      name != nullptr ? name : "GC dump", ": ", stats.gc_no,
      " collections; a heap of ", stats.heapsize_full, " bytes, of which ",
      stats.free_bytes_full,
      " are free. `unitheap stats` and `unitheap map` show more.\n"));
}
void GC_dump() { GC_dump_named(nullptr); }
void GC_dump_regions() { GC_dump_named(nullptr); }
void GC_dump_finalization() { GC_dump_named(nullptr); }

}  // extern "C"

}  // namespace unitheap::libgc
