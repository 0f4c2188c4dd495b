// The C calls on collectors.

#include <cstddef>
#include <cstdint>
#include <optional>
#include <span>

#include "absl/status/status.h"
#include "absl/status/statusor.h"
#include "runtime/spaces/gc/collector.h"
#include "vm_iface/api/failure.h"
#include "vm_iface/api/handles.h"
#include "vm_iface/unitheap.h"
#include "vm_iface/unitheap_gc.h"

namespace unitheap::gc {
namespace {

static_assert(UH_GC_GRANULE_BYTES == kGranuleBytes);
static_assert(UH_GC_INLINE_SIZES == kLinearClasses);
static_assert(UH_GC_TRACED == static_cast<int>(Kind::kTraced));
static_assert(UH_GC_LEAF == static_cast<int>(Kind::kLeaf));
static_assert(sizeof(uh_gc_mutator) == sizeof(InlineState));
static_assert(offsetof(uh_gc_mutator, gate) == offsetof(InlineState, gate));
static_assert(offsetof(uh_gc_mutator, cursors) ==
              offsetof(InlineState, cursors));
static_assert(offsetof(uh_gc_mutator::uh_gc_cursor, end) ==
              offsetof(Cursor, end));

constexpr char kNoSuchWeak[] =
    "the weak reference was destroyed, or never created";

Collector* CollectorOf(uh_gc* handle) {
  return reinterpret_cast<Collector*>(handle);
}
Mutator& MutatorOf(uh_gc_mutator* handle) {
  return static_cast<Mutator&>(*reinterpret_cast<InlineState*>(handle));
}

// For the statuses that Collector describes.
uh_status FailToCollect(const char* call, const absl::Status& status) {
  switch (status.code()) {
    case absl::StatusCode::kInvalidArgument:
      return Fail(call, UH_INTERIOR_ADDRESS, status);
    case absl::StatusCode::kOutOfRange:
      return Fail(call, UH_FOREIGN_ADDRESS, status);
    default:
      return Fail(call, status);
  }
}

// For a call that was given something other than an object.
uh_status FailForObject(const char* call, Error error) {
  if (error != Error::kOutOfRange) return Fail(call, error);
  return Fail(call, UH_FOREIGN_ADDRESS,
              "the object was freed or is not this collector's");
}

// Each of these runs `body` if this thread may use the handle now.

template <typename Body>
uh_status WithCollector(const char* call, uh_gc* handle, Body body) {
  if (handle == nullptr) return FailForNull(call);
  if (Marker::Current() != nullptr) {
    return Fail(call, UH_BAD_STATE, Mutator::kInCallback);
  }
  return CatchingBadAlloc(call, [&] { return body(*CollectorOf(handle)); });
}

template <typename Body>
uh_status WithMutator(const char* call, uh_gc_mutator* handle, Body body) {
  if (handle == nullptr) return FailForNull(call);
  Mutator& self = MutatorOf(handle);
  if (const char* const reason = self.WhyUnusable()) {
    return Fail(call, UH_BAD_STATE, reason);
  }
  return body(self.collector, self);
}

// A visit that is dropped must fail its collection, or live objects would go.
[[gnu::cold]] void RefuseTracer(const char* call) {
  constexpr const char* kReason =
      "a tracer is valid only inside its callback, and on its thread";
  Fail(call, UH_BAD_STATE, kReason);
  if (Marker* const marker = Marker::Current()) {
    marker->Refuse(absl::StatusCode::kFailedPrecondition, kReason);
  }
}

template <typename Body>
void WithMarker(const char* call, uh_gc_tracer* handle, Body body) {
  if (handle != nullptr && handle == Marker::Current()) [[likely]] {
    body(*static_cast<Marker*>(handle));
  } else {
    RefuseTracer(call);
  }
}

bool IsKind(uh_gc_kind kind) {
  return kind == UH_GC_TRACED || kind == UH_GC_LEAF;
}

bool IsRange(const void* first, size_t bytes) {
  return first != nullptr &&
         bytes <= UINTPTR_MAX - reinterpret_cast<uintptr_t>(first);
}

// Fails the collection if not.
bool CanVisit(Marker& marker, const void* first, size_t count, size_t each) {
  if (count == 0) return false;
  if (count <= SIZE_MAX / each && IsRange(first, count * each)) return true;
  marker.Refuse(absl::StatusCode::kOutOfRange,
                "a range to visit is NULL, or runs past the last address");
  return false;
}

uh_status Allocate(const char* call, Mutator& self, size_t bytes,
                   uh_gc_kind kind, void** out) {
  if (!IsKind(kind)) {
    return Fail(call, UH_BAD_ARGUMENT,
                "the kinds are UH_GC_TRACED and UH_GC_LEAF");
  }
  if (bytes == 0) return Fail(call, Error::kZeroSize);
  if (bytes > Collector::kMaxObjectBytes) return Fail(call, Error::kTooLarge);
  return CatchingBadAlloc(call, [&] {
    const absl::StatusOr<void*> object =
        self.collector.Allocate(self, bytes, static_cast<Kind>(kind));
    if (!object.ok()) return FailToCollect(call, object.status());
    if (*object == nullptr) return Fail(call, Error::kOutOfMemory);
    *out = *object;
    return UH_OK;
  });
}

[[gnu::noinline]] void* AllocateOrFail(uh_gc_mutator* handle, size_t bytes,
                                       uh_gc_kind kind) {
  constexpr const char* kCall = "uh_gc_alloc";
  void* object = nullptr;
  WithMutator(kCall, handle, [&](Collector& /*collector*/, Mutator& self) {
    return Allocate(kCall, self, bytes, kind, &object);
  });
  return object;
}

}  // namespace

extern "C" {

void uh_gc_visit(uh_gc_tracer* tracer, const void* object) {
  if (object == nullptr) return;
  WithMarker(__func__, tracer, [&](Marker& marker) { marker.Visit(object); });
}

void uh_gc_visit_array(uh_gc_tracer* tracer, const void* first, size_t count) {
  WithMarker(__func__, tracer, [&](Marker& marker) {
    if (CanVisit(marker, first, count, sizeof(void*))) {
      marker.VisitArray(first, count);
    }
  });
}

void uh_gc_visit_conservative(uh_gc_tracer* tracer, const void* first,
                              size_t bytes) {
  WithMarker(__func__, tracer, [&](Marker& marker) {
    if (CanVisit(marker, first, bytes, 1)) {
      marker.VisitConservatively(first, bytes);
    }
  });
}

uh_status uh_gc_create(uh_heap* heap, const char* name, const char* options,
                       uh_gc_roots_callback roots, uh_gc_trace_callback trace,
                       void* context, uh_gc** out) {
  const CollectorOptions defaults{
      .roots = {roots, context},
      .marker = {.trace = {trace, context},
                 .threads = trace == nullptr ? UsefulMarkers() : 1},
      .scan_stacks = trace == nullptr};
  return CreateSpace<Collector>(__func__, heap, name, options, out, defaults);
}

uh_space* uh_gc_space(uh_gc* gc) { return HandleOf(CollectorOf(gc)); }

uh_status uh_gc_add_range(uh_gc* gc, const void* first, size_t bytes) {
  const char* const call = __func__;
  return WithCollector(call, gc, [&](Collector& collector) {
    if (first == nullptr) return FailForNull(call);
    if (bytes == 0) return Fail(call, Error::kZeroSize);
    if (!IsRange(first, bytes)) return Fail(call, Error::kTooLarge);
    if (collector.AddRange(first, bytes)) return UH_OK;
    return Fail(call, UH_BAD_ARGUMENT, "a range starts there already");
  });
}

uh_status uh_gc_remove_range(uh_gc* gc, const void* first) {
  const char* const call = __func__;
  return WithCollector(call, gc, [&](Collector& collector) {
    if (collector.RemoveRange(first)) return UH_OK;
    return Fail(call, UH_BAD_ARGUMENT, "no range starts there");
  });
}

void* uh_gc_find(uh_gc* gc, const void* address, size_t* bytes) {
  if (gc == nullptr) {
    FailForNull(__func__);
    return nullptr;
  }
  if (Marker::Current() != nullptr && !CollectorOf(gc)->InCallback()) {
    Fail(__func__, UH_BAD_STATE,
         "not allowed inside another collector's callback");
    return nullptr;
  }
  const std::span<std::byte> object = CollectorOf(gc)->Find(address);
  if (!object.empty() && bytes != nullptr) *bytes = object.size();
  return object.data();
}

uh_status uh_gc_attach(uh_gc* gc, uh_gc_roots_callback roots, void* context,
                       uh_gc_mutator** out) {
  const char* const call = __func__;
  if (out == nullptr) return FailForNull(call);
  return WithCollector(call, gc, [&](Collector& collector) {
    const absl::StatusOr<Mutator*> self = collector.Attach({roots, context});
    if (!self.ok()) return Fail(call, self.status());
    *out = reinterpret_cast<uh_gc_mutator*>(static_cast<InlineState*>(*self));
    return UH_OK;
  });
}

uh_status uh_gc_detach(uh_gc_mutator* mutator) {
  const char* const call = __func__;
  return WithMutator(call, mutator, [&](Collector& collector, Mutator& self) {
    if (self.in_limit_callback) {
      return Fail(call, UH_BAD_STATE, "the mutator is still allocating");
    }
    collector.Detach(self);
    return UH_OK;
  });
}

void* uh_gc_alloc_slow(uh_gc_mutator* mutator, size_t bytes, uh_gc_kind kind) {
  if (mutator != nullptr && bytes != 0 && IsKind(kind)) [[likely]] {
    if (Mutator& self = MutatorOf(mutator); self.GateIsOpen()) {
      void* const object =
          self.collector.TryAllocate(self, bytes, static_cast<Kind>(kind));
      if (object != nullptr) return object;
    }
  }
  return AllocateOrFail(mutator, bytes, kind);
}

uh_status uh_gc_safepoint_slow(uh_gc_mutator* mutator) {
  return WithMutator("uh_gc_safepoint", mutator,
                     [](Collector& collector, Mutator& self) {
                       collector.Safepoint(self);
                       return UH_OK;
                     });
}

uh_status uh_gc_collect(uh_gc_mutator* mutator) {
  const char* const call = __func__;
  return WithMutator(call, mutator, [&](Collector& collector, Mutator& self) {
    return CatchingBadAlloc(call, [&] {
      const absl::Status status = collector.Collect(self);
      return status.ok() ? UH_OK : FailToCollect(call, status);
    });
  });
}

uh_status uh_gc_park(uh_gc_mutator* mutator, void (*blocking)(void* context),
                     void* context) {
  if (blocking == nullptr) return FailForNull(__func__);
  return WithMutator(__func__, mutator,
                     [&](Collector& collector, Mutator& self) {
                       collector.Park(self, [&] { blocking(context); });
                       return UH_OK;
                     });
}

uh_status uh_gc_weak_create(uh_gc_mutator* mutator, void* object,
                            uh_gc_weak* out) {
  const char* const call = __func__;
  if (object == nullptr || out == nullptr) return FailForNull(call);
  return WithMutator(call, mutator, [&](Collector& collector, Mutator&) {
    const Result<WeakId> id = collector.CreateWeak(object);
    if (!id.ok()) return FailForObject(call, id.error());
    *out = static_cast<uh_gc_weak>(*id);
    return UH_OK;
  });
}

uh_status uh_gc_weak_get(uh_gc_mutator* mutator, uh_gc_weak weak, void** out) {
  const char* const call = __func__;
  if (out == nullptr) return FailForNull(call);
  return WithMutator(call, mutator, [&](Collector& collector, Mutator&) {
    const std::optional<void*> object = collector.GetWeak(WeakId{weak});
    if (!object.has_value()) return Fail(call, UH_BAD_ARGUMENT, kNoSuchWeak);
    *out = *object;
    return UH_OK;
  });
}

uh_status uh_gc_weak_destroy(uh_gc_mutator* mutator, uh_gc_weak weak) {
  const char* const call = __func__;
  return WithMutator(call, mutator, [&](Collector& collector, Mutator&) {
    if (collector.DestroyWeak(WeakId{weak})) return UH_OK;
    return Fail(call, UH_BAD_ARGUMENT, kNoSuchWeak);
  });
}

uh_status uh_gc_finalize_later(uh_gc_mutator* mutator, void* object) {
  const char* const call = __func__;
  if (object == nullptr) return FailForNull(call);
  return WithMutator(call, mutator, [&](Collector& collector, Mutator&) {
    const Error error = collector.FinalizeLater(object);
    return error == Error::kOk ? UH_OK : FailForObject(call, error);
  });
}

uh_status uh_gc_next_finalizable(uh_gc_mutator* mutator, void** out) {
  if (out == nullptr) return FailForNull(__func__);
  return WithMutator(__func__, mutator, [&](Collector& collector, Mutator&) {
    *out = collector.NextFinalizable();
    return UH_OK;
  });
}

}  // extern "C"
}  // namespace unitheap::gc
