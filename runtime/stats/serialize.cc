#include "runtime/stats/serialize.h"

#include <unistd.h>

#include <algorithm>
#include <cerrno>
#include <chrono>
#include <cstdint>
#include <cstdlib>
#include <string_view>
#include <variant>

#include "absl/strings/escaping.h"
#include "proto/stats_fields.h"
#include "proto/wire.h"
#include "runtime/base/utf8.h"
#include "runtime/os/kernel_files.h"

namespace unitheap {
namespace {

using wire::Message;

constexpr uint32_t kFormatVersion = 1;

uint64_t Nanos(std::chrono::nanoseconds duration) {
  return static_cast<uint64_t>(duration.count());
}

uint64_t Rounded(double estimate) {
  return static_cast<uint64_t>(std::clamp(estimate + 0.5, 0.0, 0x1p62));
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

Message Encode(const Histogram& histogram) {
  using F = wire::Histogram::Bucket;
  Message out;
  for (size_t b = 0; b < Histogram::kBuckets; ++b) {
    if (histogram.count(b) == 0) continue;
    out.Add(wire::Histogram::buckets, Message()
                                          .Add(F::min, Histogram::Min(b))
                                          .Add(F::max, Histogram::Max(b))
                                          .Add(F::count, histogram.count(b)));
  }
  return out;
}

Message Encode(const PageCounts& pages) {
  using F = wire::PageCounts;
  Message out;
  out.Add(F::owned, pages.owned().value())
      .Add(F::used, pages.used.value())
      .Add(F::cached, pages.cached.value())
      .Add(F::free, pages.free().value())
      .Add(F::resident, pages.resident.value())
      .Add(F::returned, pages.returned.value())
      .Add(F::uncommitted, pages.uncommitted.value())
      .Add(F::executable, pages.executable.value());
  return out;
}

Message Encode(const CensusSnapshot& census) {
  using F = wire::Census;
  Message out;
  out.Add(F::unix_time_nanos, Nanos(census.time.time_since_epoch()))
      .Add(F::pause_nanos, Nanos(census.pause))
      .Add(F::objects, census.objects)
      .Add(F::bytes, census.bytes.value());
  for (const CensusSnapshot::Type& type : census.types) {
    Message one;
    one.Add(F::Type::name, AsUtf8(type.name))
        .Add(F::Type::objects, type.objects)
        .Add(F::Type::bytes, type.bytes.value());
    for (const std::string& step : type.path) {
      one.Add(F::Type::path, AsUtf8(step));
    }
    out.Add(F::types, one);
  }
  return out;
}

Message Encode(const ProfileSnapshot& profile) {
  using F = wire::Profile;
  Message out;
  out.Add(F::sample_bytes, profile.mean.value());
  for (const ProfileSnapshot::Module& module : profile.modules) {
    out.Add(F::modules, Message()
                            .Add(F::Module::path, AsUtf8(module.path))
                            .Add(F::Module::build_id, module.build_id));
  }
  for (const ProfileSnapshot::Frame& frame : profile.frames) {
    out.Add(F::frames, Message()
                           .Add(F::Frame::function, AsUtf8(frame.function))
                           .Add(F::Frame::file, AsUtf8(frame.file))
                           .Add(F::Frame::line, frame.line)
                           .Add(F::Frame::module, frame.module)
                           .Add(F::Frame::address, frame.address));
  }
  for (const ProfileSnapshot::Site& site : profile.sites) {
    out.Add(F::sites,
            Message()
                .Add(F::Site::frames, site.frames)
                .Add(F::Site::space_id, site.space_id)
                .Add(F::Site::alloc_objects, Rounded(site.allocated_objects))
                .Add(F::Site::alloc_bytes, Rounded(site.allocated_bytes))
                .Add(F::Site::inuse_objects, Rounded(site.live_objects))
                .Add(F::Site::inuse_bytes, Rounded(site.live_bytes)));
  }
  out.Add(F::samples, profile.samples)
      .Add(F::dropped_samples, profile.dropped_samples)
      .Add(F::max_stacks, profile.max_stacks);
  return out;
}

void AddAllocator(std::monostate /*none*/, Message& /*space*/) {}

void AddAllocator(const PoolSnapshot& pool, Message& space) {
  using F = wire::PoolStats;
  space.Add(wire::SpaceStats::pool,
            Message()
                .Add(F::live_bytes, pool.live.value())
                .Add(F::free_bytes, pool.free.value())
                .Add(F::free_ranges, pool.free_ranges)
                .Add(F::overhead_bytes, pool.overhead.value())
                .Add(F::allocations, pool.allocations)
                .Add(F::frees, pool.frees));
}

void AddAllocator(const MallocSnapshot& heap, Message& space) {
  using F = wire::MallocStats;
  space.Add(wire::SpaceStats::malloc,
            Message()
                .Add(F::live_bytes, heap.live.value())
                .Add(F::live_blocks, heap.live_blocks)
                .Add(F::free_bytes, heap.free.value())
                .Add(F::overhead_bytes, heap.overhead.value())
                .Add(F::live_sizes, Encode(heap.live_sizes)));
}

void AddAllocator(const GcSnapshot& gc, Message& space) {
  using F = wire::GcStats;
  Message out;
  out.Add(F::collections, gc.collections)
      .Add(F::live_bytes, gc.live.value())
      .Add(F::reclaimed_bytes, gc.reclaimed.value())
      .Add(F::allocated_bytes, gc.allocated.value())
      .Add(F::pauses, Encode(gc.pauses))
      .Add(F::total_pause_nanos, Nanos(gc.total_pause))
      .Add(F::max_pause_nanos, Nanos(gc.max_pause))
      .Add(F::last_pause_nanos, Nanos(gc.last_pause))
      .Add(F::minor_collections, gc.minor_collections)
      .Add(F::minor_pause_nanos, Nanos(gc.minor_pause))
      .Add(F::external_bytes, gc.external.value())
      .Add(F::finalizable_objects, gc.finalizable);
  if (gc.census != nullptr) out.Add(F::census, Encode(*gc.census));
  out.Add(F::minor_pauses, Encode(gc.minor_pauses))
      .Add(F::max_minor_pause_nanos, Nanos(gc.max_minor_pause))
      .Add(F::max_full_pause_nanos, Nanos(gc.max_full_pause));
  space.Add(wire::SpaceStats::gc, out);
}

double FragmentationOf(const SpaceSnapshot& space) {
  const size_t free = space.pages.free().value();
  if (free == 0) return 0;
  return 1 - static_cast<double>(space.largest_free_run.value()) /
                 static_cast<double>(free);
}

Message Encode(const SpaceSnapshot& space) {
  using F = wire::SpaceStats;
  Message out;
  out.Add(F::id, space.id)
      .Add(F::name, space.name)
      .Add(F::kind, ToWire(space.kind))
      .Add(F::contiguous, space.contiguous ? 1 : 0);
  if (space.limit != kNoLimit) out.Add(F::limit_pages, space.limit.value());
  out.Add(F::pages, Encode(space.pages))
      .Add(F::peak_pages, space.peak.value())
      .Add(F::largest_free_run_pages, space.largest_free_run.value())
      .AddDouble(F::fragmentation, FragmentationOf(space))
      .Add(F::free_runs, Encode(space.free_runs))
      .Add(F::acquires, space.acquires)
      .Add(F::releases, space.releases)
      .Add(F::failures, space.failures);
  std::visit([&](const auto& allocator) { AddAllocator(allocator, out); },
             space.allocator);
  for (const CounterSnapshot& counter : space.counters) {
    out.Add(F::counters, Message()
                             .Add(wire::Counter::name, counter.name)
                             .Add(wire::Counter::value, counter.value));
  }
  return out;
}

PageCounts SumOfSpaces(const HeapSnapshot& heap) {
  PageCounts sum;
  for (const SpaceSnapshot& space : heap.spaces) {
    sum.used += space.pages.used;
    sum.cached += space.pages.cached;
    sum.resident += space.pages.resident;
    sum.returned += space.pages.returned;
    sum.uncommitted += space.pages.uncommitted;
    sum.executable += space.pages.executable;
  }
  return sum;
}

Message& AddHeap(const HeapSnapshot& heap, Message& out) {
  using F = wire::HeapStats;
  out.Add(F::id, heap.id)
      .Add(F::name, heap.name)
      .Add(F::page_bytes, kPageBytes)
      .Add(F::reserved_pages, heap.reserved.value());
  if (heap.limit != kNoLimit) out.Add(F::limit_pages, heap.limit.value());
  out.Add(F::pages, Encode(SumOfSpaces(heap)))
      .Add(F::unowned_resident_pages, heap.unowned_resident.value())
      .Add(F::metadata_bytes, heap.metadata.value())
      .Add(F::uptime_nanos, Nanos(heap.uptime));
  for (const SpaceSnapshot& space : heap.spaces) {
    out.Add(F::spaces, Encode(space));
  }
  out.Add(F::huge_backed_pages, heap.huge.value());
  if (heap.profile.has_value()) out.Add(F::profile, Encode(*heap.profile));
  return out;
}

Message Encode(const HeapMapSnapshot& map) {
  using F = wire::HeapMap::Run;
  Message out;
  out.Add(wire::HeapMap::heap_id, map.heap_id)
      .Add(wire::HeapMap::resolution_pages, map.resolution.value());
  for (const HeapMapSnapshot::Run& run : map.runs) {
    const PageCounts& pages = run.pages;
    out.Add(wire::HeapMap::runs,
            Message()
                .Add(F::first_page, run.first.value())
                .Add(F::pages, (pages.owned() + pages.uncommitted).value())
                .Add(F::space_id, run.space_id)
                .Add(F::used_pages, pages.used.value())
                .Add(F::cached_pages, pages.cached.value())
                .Add(F::resident_pages, pages.resident.value())
                .Add(F::uncommitted_pages, pages.uncommitted.value())
                .Add(F::executable_pages, pages.executable.value()));
  }
  return out;
}

}  // namespace

std::string SerializeHeapStats(const HeapSnapshot& heap) {
  Message out;
  out.Add(wire::HeapStats::whole, 0);
  return AddHeap(heap, out).Add(wire::HeapStats::whole, 1).Take();
}

std::string SerializeSnapshot(const HeapRecords& heaps) {
  using F = wire::Snapshot;
  Message out;
  out.Add(F::whole, 0)
      .Add(F::format_version, kFormatVersion)
      .Add(F::pid, static_cast<uint32_t>(getpid()))
      .Add(F::program, AsUtf8(program_invocation_short_name))
      .Add(F::unix_time_nanos,
           Nanos(std::chrono::system_clock::now().time_since_epoch()));
  for (const auto& [id, heap] : heaps) {
    Message stats;
    out.Add(F::heaps, AddHeap(heap.stats, stats));
  }
  for (const auto& [id, heap] : heaps) {
    if (heap.map.has_value()) out.Add(F::maps, Encode(*heap.map));
  }
  const std::string status =
      ReadKernelFile("/proc/thread-self/status").value_or("");
  return out.Add(F::process_resident_bytes, BytesAfter("\nVmRSS:", status))
      .Add(F::process_peak_resident_bytes, BytesAfter("\nVmHWM:", status))
      .Add(F::whole, 1)
      .Take();
}

}  // namespace unitheap
