// The C calls that set up a collector: its kinds, ranges, stacks and observer.

#include <cstddef>
#include <cstdint>
#include <optional>
#include <span>
#include <string>
#include <utility>

#include "absl/status/status.h"
#include "absl/status/statusor.h"
#include "runtime/spaces/gc/collector.h"
#include "vm_iface/api/failure.h"
#include "vm_iface/api/gc_handles.h"
#include "vm_iface/api/handles.h"
#include "vm_iface/options/characters.h"
#include "vm_iface/options/keys.h"
#include "vm_iface/options/option_parser.h"
#include "vm_iface/unitheap_gc.h"

namespace unitheap::gc {
namespace {

static_assert(UH_GC_CAUSE_REQUEST == static_cast<int>(Cause::kRequest));
static_assert(UH_GC_CAUSE_GROWTH == static_cast<int>(Cause::kGrowth));
static_assert(UH_GC_CAUSE_LIMIT == static_cast<int>(Cause::kLimit));
static_assert(UH_GC_CAUSE_STRESS == static_cast<int>(Cause::kStress));

uh_status Define(const char* call, Collector& collector, Kind kind,
                 uh_gc_kind* out) {
  if (!IsValidName(kind.name)) {
    return Fail(
        call, UH_BAD_ARGUMENT,
        absl::InvalidArgumentError(std::string("a name must be ") + kNameRule));
  }
  const std::optional<KindId> id = collector.DefineKind(std::move(kind));
  if (!id.has_value()) {
    return Fail(call, UH_OUT_OF_MEMORY, "a collector has at most 4096 kinds");
  }
  *out = static_cast<uh_gc_kind>(*id);
  return UH_OK;
}

absl::Status ParseTagging(const char* options, Tagging& tagging) {
  OptionParser parser;
  AddKeys(parser, &tagging);
  if (absl::Status status = parser.Parse(options); !status.ok()) return status;
  if ((tagging.tag & ~tagging.mask) == 0) return absl::OkStatus();
  return absl::InvalidArgumentError("tag has bits that tag_mask lacks");
}

// For a call that adds memory to the roots.
uh_status AddRoots(const char* call, uh_gc* gc, const void* first, size_t bytes,
                   bool (Roots::*add)(const void*, size_t),
                   const char* refusal) {
  return WithCollector(call, gc, [&](Collector& collector) {
    if (first == nullptr) return FailForNull(call);
    if (bytes == 0) return Fail(call, Error::kZeroSize);
    if (!IsRange(first, bytes)) return Fail(call, Error::kTooLarge);
    const bool added = collector.WithRoots(
        [&](Roots& roots) { return (roots.*add)(first, bytes); });
    return added ? UH_OK : Fail(call, UH_BAD_ARGUMENT, refusal);
  });
}

uh_status RemoveRoots(const char* call, uh_gc* gc, const void* first,
                      bool (Roots::*remove)(const void*), const char* refusal) {
  return WithCollector(call, gc, [&](Collector& collector) {
    const bool removed = collector.WithRoots(
        [&](Roots& roots) { return (roots.*remove)(first); });
    return removed ? UH_OK : Fail(call, UH_BAD_ARGUMENT, refusal);
  });
}

}  // namespace

extern "C" {

uh_status uh_gc_create(uh_heap* heap, const char* name, const char* options,
                       uh_gc_roots_callback roots, uh_gc_trace_callback trace,
                       void* context, uh_gc** out) {
  const CollectorOptions defaults{.roots = {roots, context},
                                  .trace = {trace, context},
                                  .scan_stacks = trace == nullptr};
  return CreateSpace<Collector>(__func__, heap, name, options, out, defaults);
}

uh_space* uh_gc_space(uh_gc* gc) { return HandleOf(CollectorOf(gc)); }

uh_status uh_gc_define_kind(uh_gc* gc, const char* name, const char* layout,
                            const char* options, uh_gc_kind* out) {
  const char* const call = __func__;
  if (name == nullptr || layout == nullptr || out == nullptr) {
    return FailForNull(call);
  }
  return WithCollector(call, gc, [&](Collector& collector) {
    absl::StatusOr<Layout> parsed = Layout::Parse(layout);
    if (!parsed.ok()) return Fail(call, UH_BAD_ARGUMENT, parsed.status());
    Kind kind{.name = name, .layout = *std::move(parsed)};
    const absl::Status status = ParseTagging(options, kind.tagging);
    if (!status.ok()) return Fail(call, status);
    return Define(call, collector, std::move(kind), out);
  });
}

uh_status uh_gc_define_traced_kind(uh_gc* gc, const char* name,
                                   uh_gc_trace_callback trace, void* context,
                                   uh_gc_kind* out) {
  const char* const call = __func__;
  if (name == nullptr || trace == nullptr || out == nullptr) {
    return FailForNull(call);
  }
  return WithCollector(call, gc, [&](Collector& collector) {
    return Define(call, collector, {.name = name, .trace = {trace, context}},
                  out);
  });
}

uh_status uh_gc_add_range(uh_gc* gc, const void* first, size_t bytes) {
  return AddRoots(__func__, gc, first, bytes, &Roots::AddRange,
                  "a range starts there already");
}

uh_status uh_gc_remove_range(uh_gc* gc, const void* first) {
  return RemoveRoots(__func__, gc, first, &Roots::RemoveRange,
                     "no range starts there");
}

uh_status uh_gc_add_stack(uh_gc* gc, const void* first, size_t bytes) {
  return AddRoots(__func__, gc, first, bytes, &Roots::AddStack,
                  "it overlaps another stack");
}

uh_status uh_gc_remove_stack(uh_gc* gc, const void* first) {
  return RemoveRoots(__func__, gc, first, &Roots::RemoveStack,
                     "no stack starts there");
}

uh_status uh_gc_set_observer(uh_gc* gc, uh_gc_observer observer,
                             void* context) {
  return WithCollector(__func__, gc, [&](Collector& collector) {
    collector.SetObserver([=](const Event& event) {
      const uh_gc_event told = {
          .finished = event.finished ? 1 : 0,
          .minor = event.scope == Scope::kMinor ? 1 : 0,
          .cause = static_cast<uh_gc_cause>(event.cause),
          .object_bytes = event.objects.value(),
          .pause_nanos = static_cast<uint64_t>(event.pause.count())};
      if (observer != nullptr) observer(&told, context);
    });
    return UH_OK;
  });
}

uh_status uh_gc_set_type_namer(uh_gc* gc, uh_gc_type_namer namer,
                               void* context) {
  return WithCollector(__func__, gc, [&](Collector& collector) {
    collector.SetTypeNamer({namer, context});
    return UH_OK;
  });
}

void* uh_gc_find(uh_gc* gc, const void* address, size_t* bytes) {
  if (gc == nullptr) {
    FailForNull(__func__);
    return nullptr;
  }
  if (CallbackScope::Current() != nullptr && !CollectorOf(gc)->InCallback()) {
    Fail(__func__, UH_BAD_STATE,
         "not allowed inside another collector's callback");
    return nullptr;
  }
  if (CallbackScope::Current() == nullptr && InterruptedCriticalSection()) {
    FailForInterruption(__func__);
    return nullptr;
  }
  const std::span<std::byte> object = CollectorOf(gc)->Find(address);
  if (!object.empty() && bytes != nullptr) *bytes = object.size();
  return object.data();
}

}  // extern "C"
}  // namespace unitheap::gc
