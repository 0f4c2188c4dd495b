#include "tools/watch/metrics.h"

#include <algorithm>
#include <cstdint>
#include <functional>
#include <initializer_list>
#include <optional>
#include <utility>

#include "absl/strings/str_cat.h"
#include "tools/watch/figures.h"
#include "tools/watch/snapshot.h"
#include "tools/watch/text.h"
#include "vm_iface/options/characters.h"

namespace unitheap::watch {
namespace {

using prometheus::ClientMetric;
using prometheus::MetricFamily;
using prometheus::MetricType;

double Seconds(uint64_t nanos) { return Real(nanos) / 1e9; }

// The serializer escapes what its format must, so a label holds the text itself
// wherever it can. That leaves bytes that are not UTF-8, and controls for which
// the format has no escape.
std::string Label(absl::string_view text) {
  std::string label;
  while (!text.empty()) {
    const absl::string_view before = text;
    const std::optional<char32_t> c = ConsumeCharacter(text);
    const std::string bytes(before.substr(0, before.size() - text.size()));
    label += c && (*c == '\n' || !IsControl(*c)) ? bytes : Printable(bytes);
  }
  return label;
}

// A label is repeated on every line, so escapes may not make it longer than the
// longest name that a space can have.
std::string NameLabel(const std::string& name) {
  return Clip(Label(name), 128);
}

// How many values lie in buckets that end at or below `max`.
uint64_t CountUpTo(const v1::Histogram& histogram, uint64_t max) {
  uint64_t count = 0;
  for (const v1::Histogram::Bucket& bucket : histogram.buckets()) {
    if (bucket.max() > max) continue;
    count += std::min(bucket.count(), UINT64_MAX - count);
  }
  return count;
}

// Adds samples that share some labels.
class Scope {
 public:
  explicit Scope(std::map<std::string, MetricFamily>& families)
      : families_(families) {}

  Scope With(std::initializer_list<ClientMetric::Label> labels) const {
    Scope inner = *this;
    inner.labels_.insert(inner.labels_.end(), labels);
    return inner;
  }

  void Gauge(const std::string& name, double value,
             const std::string& help) const {
    Add(name, MetricType::Gauge, help).gauge.value = value;
  }

  void Counter(const std::string& name, uint64_t value,
               const std::string& help) const {
    Add(name, MetricType::Counter, help).counter.value = Real(value);
  }

  ClientMetric& Add(const std::string& name, MetricType type,
                    const std::string& help) const {
    MetricFamily& family = families_[name];
    if (family.metric.empty()) {
      family = {absl::StrCat("unitheap_", name), help, type, {}};
    }
    ClientMetric& metric = family.metric.emplace_back();
    metric.label = labels_;
    return metric;
  }

 private:
  std::map<std::string, MetricFamily>& families_;
  std::vector<ClientMetric::Label> labels_;
};

void AddUp(const Scope& vm, bool up) {
  vm.Gauge("up", up ? 1 : 0, "1 if the VM answered, else 0.");
}

// `owner` is "heap" or "space".
void AddPages(const Scope& scope, const std::string& owner,
              const v1::HeapStats& heap, const v1::PageCounts& pages) {
  for (const auto& [state, count] : {std::pair{"used", pages.used()},
                                     {"cached", pages.cached()},
                                     {"free", pages.resident()},
                                     {"returned", pages.returned()}}) {
    scope.With({{"state", state}})
        .Gauge(owner + "_bytes", BytesOf(heap, count),
               "Owned pages by state: used by the VM, cached by a thread, free "
               "but resident, or returned to the OS.");
  }
  scope.Gauge(owner + "_uncommitted_bytes", BytesOf(heap, pages.uncommitted()),
              "Reserved by the VM as addresses only. The committed pages are "
              "the used ones.");
  scope.Gauge(owner + "_executable_bytes", BytesOf(heap, pages.executable()),
              "The used pages that are executable.");
}

void AddPool(const Scope& scope, const v1::PoolStats& pool) {
  scope.Gauge("pool_live_bytes", Real(pool.live_bytes()),
              "Allocated and not yet freed.");
  scope.Gauge("pool_free_bytes", Real(pool.free_bytes()),
              "In the pool's extents and ready for allocation.");
  scope.Gauge("pool_free_ranges", Real(pool.free_ranges()),
              "Isolated free ranges.");
  scope.Gauge("pool_overhead_bytes", Real(pool.overhead_bytes()),
              "Bookkeeping.");
  scope.Counter("pool_allocations_total", pool.allocations(), "Allocations.");
  scope.Counter("pool_frees_total", pool.frees(), "Frees.");
}

void AddMalloc(const Scope& scope, const v1::MallocStats& heap) {
  scope.Gauge("malloc_live_bytes", Real(heap.live_bytes()),
              "The usable size of all live blocks.");
  scope.Gauge("malloc_live_blocks", Real(heap.live_blocks()),
              "Blocks allocated and not yet freed.");
  scope.Gauge("malloc_free_bytes", Real(heap.free_bytes()),
              "In the malloc heap's extents and ready for allocation.");
  scope.Gauge("malloc_overhead_bytes", Real(heap.overhead_bytes()),
              "Headers and other bookkeeping.");
}

// `up_to` counts the pauses of at most so many nanoseconds. It is null if that
// is not known, and then the histogram has only its count and its sum.
void AddCollections(const Scope& scope, const std::string& prefix,
                    const std::string& noun, const Collections& collections,
                    const std::function<uint64_t(uint64_t)>& up_to) {
  scope.Counter(prefix + "collections_total", collections.count, noun + ".");
  if (collections.max_pause_nanos.has_value()) {
    scope.Gauge(prefix + "max_pause_seconds",
                Seconds(*collections.max_pause_nanos),
                noun + ": the longest pause.");
  }
  ClientMetric::Histogram& pauses =
      scope
          .Add(prefix + "pause_seconds", MetricType::Histogram,
               noun + " by their pause.")
          .histogram;
  pauses.sample_count = up_to ? up_to(UINT64_MAX) : collections.count;
  pauses.sample_sum = Seconds(collections.pause_nanos);
  if (!up_to) return;
  // Every VM has the same bounds, 16 us to 8.6 s, so that they can be summed.
  for (uint64_t nanos = 1 << 14; nanos <= uint64_t{1} << 33; nanos *= 2) {
    pauses.bucket.push_back({up_to(nanos), Seconds(nanos)});
  }
}

void AddGc(const Scope& scope, const v1::GcStats& gc) {
  const auto all = [&](uint64_t max) { return CountUpTo(gc.pauses(), max); };
  std::function<uint64_t(uint64_t)> minor;
  std::function<uint64_t(uint64_t)> full;
  if (KnowsEachKindsPauses(gc)) {
    minor = [&](uint64_t max) {
      return std::min(all(max), CountUpTo(gc.minor_pauses(), max));
    };
    full = [&](uint64_t max) { return all(max) - minor(max); };
  }
  AddCollections(scope, "gc_", "Collections", Collections::All(gc), all);
  AddCollections(scope, "gc_minor_", "Minor collections",
                 Collections::Minor(gc), minor);
  AddCollections(scope, "gc_full_", "Full collections", Collections::Full(gc),
                 full);
  scope.Counter("gc_allocated_bytes_total", gc.allocated_bytes(),
                "Handed to mutators.");
  scope.Counter("gc_reclaimed_bytes_total", gc.reclaimed_bytes(),
                "Found unreachable.");
  scope.Gauge(
      "gc_live_bytes", Real(gc.live_bytes()),
      "Found reachable by the last collection, or last reported by the VM.");
  scope.Gauge("gc_last_pause_seconds", Seconds(gc.last_pause_nanos()),
              "The latest pause.");
}

void AddSpace(const Scope& scope, const v1::HeapStats& heap,
              const v1::SpaceStats& space) {
  AddPages(scope, "space", heap, space.pages());
  if (space.has_limit_pages()) {
    scope.Gauge("space_limit_bytes", BytesOf(heap, space.limit_pages()),
                "The most that the space may have used or cached.");
  }
  scope.Gauge("space_peak_bytes", BytesOf(heap, space.peak_pages()),
              "The most that was used or cached at one time.");
  scope.Gauge("space_free_runs", Real(CountUpTo(space.free_runs(), UINT64_MAX)),
              "Runs of free pages.");
  scope.Gauge("space_largest_free_run_bytes",
              BytesOf(heap, space.largest_free_run_pages()),
              "The longest run of free pages.");
  scope.Gauge("space_fragmentation_ratio", space.fragmentation(),
              "1 - largest free run / free pages.");
  scope.Gauge("space_stranded_bytes",
              StrandedPages(space) * Real(heap.page_bytes()),
              "Free, in holes too short for the space's average block.");
  scope.Counter("space_acquires_total", space.acquires(),
                "Page blocks acquired.");
  scope.Counter("space_releases_total", space.releases(),
                "Page blocks released.");
  scope.Counter("space_failures_total", space.failures(),
                "Requests that ran out of memory.");
  for (const v1::Counter& counter : space.counters()) {
    scope.With({{"counter", NameLabel(counter.name())}})
        .Gauge("space_reported_value", Real(counter.value()),
               "A number of the VM's own, in a unit of its choice.");
  }
  if (space.has_pool()) AddPool(scope, space.pool());
  if (space.has_malloc()) AddMalloc(scope, space.malloc());
  if (space.has_gc()) AddGc(scope, space.gc());
}

void AddHeap(const Scope& scope, const v1::HeapStats& heap) {
  AddPages(scope, "heap", heap, heap.pages());
  if (heap.has_limit_pages()) {
    scope.Gauge("heap_limit_bytes", BytesOf(heap, heap.limit_pages()),
                "The most that the heap may have used or cached.");
  }
  scope.Gauge("heap_reserved_bytes", BytesOf(heap, heap.reserved_pages()),
              "Address space reserved.");
  scope.Gauge("heap_unowned_resident_bytes",
              BytesOf(heap, heap.unowned_resident_pages()),
              "Owned by no space and not yet returned to the OS.");
  scope.Gauge("heap_huge_backed_bytes", BytesOf(heap, heap.huge_backed_pages()),
              "Resident in frames that were given a huge page.");
  scope.Gauge("heap_metadata_bytes", Real(heap.metadata_bytes()),
              "The most that the page layer's tables can have touched.");
  scope.Gauge("heap_uptime_seconds", Seconds(heap.uptime_nanos()),
              "Time since the heap was created.");
  for (const v1::SpaceStats& space : heap.spaces()) {
    AddSpace(scope.With({{"space_id", absl::StrCat(space.id())},
                         {"space", NameLabel(space.name())},
                         {"kind", KindName(space.kind())}}),
             heap, space);
  }
}

}  // namespace

void Metrics::AddVm(const std::string& target, const v1::Snapshot& snapshot) {
  const Scope vm = Scope(families_).With({{"target", Label(target)}});
  AddUp(vm, true);
  vm.With({{"program", NameLabel(snapshot.program())},
           {"pid", absl::StrCat(snapshot.pid())}})
      .Gauge("process_info", 1, "The process behind a target.");
  if (snapshot.process_resident_bytes() > 0) {
    vm.Gauge("process_resident_bytes", Real(snapshot.process_resident_bytes()),
             "The resident size of the whole process.");
  }
  if (snapshot.process_peak_resident_bytes() > 0) {
    vm.Gauge("process_peak_resident_bytes",
             Real(snapshot.process_peak_resident_bytes()),
             "The most that the whole process has had resident.");
  }
  for (const v1::HeapStats& heap : snapshot.heaps()) {
    AddHeap(vm.With({{"heap_id", absl::StrCat(heap.id())},
                     {"heap", NameLabel(heap.name())}}),
            heap);
  }
}

void Metrics::AddDownVm(const std::string& target) {
  AddUp(Scope(families_).With({{"target", Label(target)}}), false);
}

std::vector<MetricFamily> Metrics::TakeFamilies() {
  std::vector<MetricFamily> families;
  families.reserve(families_.size());
  for (auto& [name, family] : families_) families.push_back(std::move(family));
  families_.clear();
  return families;
}

}  // namespace unitheap::watch
