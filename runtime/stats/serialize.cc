#include "runtime/stats/serialize.h"

#include <unistd.h>

#include <algorithm>
#include <cerrno>
#include <chrono>
#include <cmath>
#include <cstdint>
#include <cstdlib>
#include <string_view>
#include <variant>

#include "absl/strings/escaping.h"
#include "proto/whole.h"
#include "runtime/base/utf8.h"
#include "runtime/os/kernel_files.h"
#include "unitheap/v1/stats_wire.pb.h"

namespace unitheap {
namespace {

constexpr uint32_t kFormatVersion = 1;

uint64_t Nanos(std::chrono::nanoseconds duration) {
  return static_cast<uint64_t>(duration.count());
}

uint64_t Rounded(double estimate) {
  return static_cast<uint64_t>(std::clamp(std::round(estimate), 0.0, 0x1p62));
}

// A name from a VM or a file is any bytes, and a proto string must be UTF-8.
std::string AsUtf8(absl::string_view bytes) {
  std::string text;
  while (!bytes.empty()) {
    const absl::string_view before = bytes;
    const bool is_valid = ConsumeCharacter(bytes).has_value();
    const absl::string_view one =
        before.substr(0, before.size() - bytes.size());
    text += is_valid ? std::string(one) : absl::CHexEscape(one);
  }
  return text;
}

// A figure of proc(5)'s status file, or zero.
uint64_t BytesAfter(std::string_view label, const std::string& status) {
  const size_t at = status.find(label);
  if (at == std::string::npos) return 0;
  return std::strtoull(&status[at + label.size()], nullptr, 10) << 10;
}

wire::SpaceKind ToWire(SpaceKind kind) {
  switch (kind) {
    case SpaceKind::kPages:
      return wire::SPACE_KIND_PAGES;
    case SpaceKind::kPool:
      return wire::SPACE_KIND_POOL;
    case SpaceKind::kMalloc:
      return wire::SPACE_KIND_MALLOC;
    case SpaceKind::kGc:
      return wire::SPACE_KIND_GC;
  }
  return wire::SPACE_KIND_UNSPECIFIED;
}

void Fill(const Histogram& histogram, wire::Histogram& out) {
  for (size_t b = 0; b < Histogram::kBuckets; ++b) {
    if (histogram.count(b) == 0) continue;
    wire::Histogram::Bucket& bucket = *out.add_buckets();
    bucket.set_min(Histogram::Min(b));
    bucket.set_max(Histogram::Max(b));
    bucket.set_count(histogram.count(b));
  }
}

void Add(const PageCounts& pages, wire::PageCounts& out) {
  out.set_owned(out.owned() + pages.owned().value());
  out.set_used(out.used() + pages.used.value());
  out.set_cached(out.cached() + pages.cached.value());
  out.set_free(out.free() + pages.free().value());
  out.set_resident(out.resident() + pages.resident.value());
  out.set_returned(out.returned() + pages.returned.value());
  out.set_uncommitted(out.uncommitted() + pages.uncommitted.value());
  out.set_executable(out.executable() + pages.executable.value());
}

void Fill(std::monostate /*no_allocator*/, wire::SpaceStats& /*space*/) {}

void Fill(const PoolSnapshot& pool, wire::SpaceStats& space) {
  wire::PoolStats& out = *space.mutable_pool();
  out.set_live_bytes(pool.live.value());
  out.set_free_bytes(pool.free.value());
  out.set_free_ranges(pool.free_ranges);
  out.set_overhead_bytes(pool.overhead.value());
  out.set_allocations(pool.allocations);
  out.set_frees(pool.frees);
}

void Fill(const MallocSnapshot& heap, wire::SpaceStats& space) {
  wire::MallocStats& out = *space.mutable_malloc();
  out.set_live_bytes(heap.live.value());
  out.set_live_blocks(heap.live_blocks);
  out.set_free_bytes(heap.free.value());
  out.set_overhead_bytes(heap.overhead.value());
  Fill(heap.live_sizes, *out.mutable_live_sizes());
}

void Fill(const CensusSnapshot& census, wire::Census& out) {
  out.set_unix_time_nanos(Nanos(census.time.time_since_epoch()));
  out.set_pause_nanos(Nanos(census.pause));
  out.set_objects(census.objects);
  out.set_bytes(census.bytes.value());
  for (const CensusSnapshot::Type& type : census.types) {
    wire::Census::Type& added = *out.add_types();
    added.set_name(AsUtf8(type.name));
    added.set_objects(type.objects);
    added.set_bytes(type.bytes.value());
    for (const std::string& step : type.path) added.add_path(AsUtf8(step));
  }
}

void Fill(const ProfileSnapshot& profile, wire::Profile& out) {
  out.set_sample_bytes(profile.mean.value());
  out.set_samples(profile.samples);
  out.set_dropped_samples(profile.dropped_samples);
  out.set_max_stacks(profile.max_stacks);
  for (const ProfileSnapshot::Module& module : profile.modules) {
    wire::Profile::Module& added = *out.add_modules();
    added.set_path(AsUtf8(module.path));
    added.set_build_id(module.build_id);
  }
  for (const ProfileSnapshot::Frame& frame : profile.frames) {
    wire::Profile::Frame& added = *out.add_frames();
    added.set_function(AsUtf8(frame.function));
    added.set_file(AsUtf8(frame.file));
    added.set_line(frame.line);
    added.set_module(frame.module);
    added.set_address(frame.address);
  }
  for (const ProfileSnapshot::Site& site : profile.sites) {
    wire::Profile::Site& added = *out.add_sites();
    added.mutable_frames()->Add(site.frames.begin(), site.frames.end());
    added.set_space_id(site.space_id);
    added.set_alloc_objects(Rounded(site.allocated_objects));
    added.set_alloc_bytes(Rounded(site.allocated_bytes));
    added.set_inuse_objects(Rounded(site.live_objects));
    added.set_inuse_bytes(Rounded(site.live_bytes));
  }
}

void Fill(const GcSnapshot& gc, wire::SpaceStats& space) {
  wire::GcStats& out = *space.mutable_gc();
  out.set_collections(gc.collections);
  out.set_live_bytes(gc.live.value());
  out.set_reclaimed_bytes(gc.reclaimed.value());
  out.set_allocated_bytes(gc.allocated.value());
  Fill(gc.pauses, *out.mutable_pauses());
  out.set_total_pause_nanos(Nanos(gc.total_pause));
  out.set_max_pause_nanos(Nanos(gc.max_pause));
  out.set_last_pause_nanos(Nanos(gc.last_pause));
  out.set_minor_collections(gc.minor_collections);
  out.set_minor_pause_nanos(Nanos(gc.minor_pause));
  Fill(gc.minor_pauses, *out.mutable_minor_pauses());
  out.set_max_minor_pause_nanos(Nanos(gc.max_minor_pause));
  out.set_max_full_pause_nanos(Nanos(gc.max_full_pause));
  out.set_external_bytes(gc.external.value());
  out.set_finalizable_objects(gc.finalizable);
  if (gc.census != nullptr) Fill(*gc.census, *out.mutable_census());
}

void Fill(const SpaceSnapshot& space, wire::SpaceStats& out) {
  out.set_id(space.id);
  out.set_name(space.name);
  out.set_kind(ToWire(space.kind));
  out.set_contiguous(space.contiguous);
  if (space.limit != kNoLimit) out.set_limit_pages(space.limit.value());
  Add(space.pages, *out.mutable_pages());
  out.set_peak_pages(space.peak.value());
  out.set_largest_free_run_pages(space.largest_free_run.value());
  if (const size_t free = space.pages.free().value(); free != 0) {
    out.set_fragmentation(1 -
                          static_cast<double>(space.largest_free_run.value()) /
                              static_cast<double>(free));
  }
  Fill(space.free_runs, *out.mutable_free_runs());
  out.set_acquires(space.acquires);
  out.set_releases(space.releases);
  out.set_failures(space.failures);
  std::visit([&](const auto& allocator) { Fill(allocator, out); },
             space.allocator);
  for (const CounterSnapshot& counter : space.counters) {
    wire::Counter& added = *out.add_counters();
    added.set_name(counter.name);
    added.set_value(counter.value);
  }
}

void Fill(const HeapSnapshot& heap, wire::HeapStats& out) {
  out.set_id(heap.id);
  out.set_name(heap.name);
  out.set_page_bytes(kPageBytes);
  out.set_reserved_pages(heap.reserved.value());
  if (heap.limit != kNoLimit) out.set_limit_pages(heap.limit.value());
  out.set_unowned_resident_pages(heap.unowned_resident.value());
  out.set_huge_backed_pages(heap.huge.value());
  out.set_metadata_bytes(heap.metadata.value());
  out.set_uptime_nanos(Nanos(heap.uptime));
  wire::PageCounts& total = *out.mutable_pages();
  for (const SpaceSnapshot& space : heap.spaces) {
    Add(space.pages, total);
    Fill(space, *out.add_spaces());
  }
  if (heap.profile.has_value()) Fill(*heap.profile, *out.mutable_profile());
}

void Fill(const HeapMapSnapshot& map, wire::HeapMap& out) {
  out.set_heap_id(map.heap_id);
  out.set_resolution_pages(map.resolution.value());
  for (const HeapMapSnapshot::Run& run : map.runs) {
    wire::HeapMap::Run& added = *out.add_runs();
    added.set_first_page(run.first.value());
    added.set_pages((run.pages.owned() + run.pages.uncommitted).value());
    added.set_space_id(run.space_id);
    added.set_used_pages(run.pages.used.value());
    added.set_cached_pages(run.pages.cached.value());
    added.set_resident_pages(run.pages.resident.value());
    added.set_uncommitted_pages(run.pages.uncommitted.value());
    added.set_executable_pages(run.pages.executable.value());
  }
}

}  // namespace

std::string SerializeHeapStats(const HeapSnapshot& heap) {
  wire::HeapStats out;
  Fill(heap, out);
  return SerializeWhole(out);
}

std::string SerializeSnapshot(const HeapRecords& heaps) {
  wire::Snapshot out;
  out.set_format_version(kFormatVersion);
  out.set_pid(static_cast<uint32_t>(getpid()));
  // A file name is any bytes, and a proto string must be UTF-8.
  out.set_program(absl::CHexEscape(program_invocation_short_name));
  out.set_unix_time_nanos(
      Nanos(std::chrono::system_clock::now().time_since_epoch()));
  const std::string status =
      ReadKernelFile("/proc/thread-self/status").value_or("");
  out.set_process_resident_bytes(BytesAfter("\nVmRSS:", status));
  out.set_process_peak_resident_bytes(BytesAfter("\nVmHWM:", status));
  for (const auto& [id, heap] : heaps) {
    Fill(heap.stats, *out.add_heaps());
    if (heap.map.has_value()) Fill(*heap.map, *out.add_maps());
  }
  return SerializeWhole(out);
}

}  // namespace unitheap
