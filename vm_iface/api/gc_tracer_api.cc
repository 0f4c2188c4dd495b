// The C calls that a roots or trace callback makes.

#include <cstddef>
#include <cstdint>

#include "absl/status/status.h"
#include "runtime/spaces/gc/marker.h"
#include "runtime/spaces/gc/scanner.h"
#include "vm_iface/api/failure.h"
#include "vm_iface/api/gc_handles.h"
#include "vm_iface/unitheap_gc.h"

namespace unitheap::gc {
namespace {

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

// Fails the collection if not.
bool CanVisit(Marker& marker, const void* first, size_t count, size_t each) {
  if (count == 0) return false;
  if (count <= SIZE_MAX / each && IsRange(first, count * each)) return true;
  marker.Refuse(absl::StatusCode::kOutOfRange,
                "a range to visit is NULL, or runs past the last address");
  return false;
}

}  // namespace

extern "C" {

void uh_gc_visit(uh_gc_tracer* tracer, const void* object) {
  if (tracer != nullptr && tracer == Marker::Current()) [[likely]] {
    static_cast<Marker*>(tracer)->Visit(object);
  } else if (object != nullptr) {
    RefuseTracer(__func__);
  }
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

void uh_gc_visit_ephemeron(uh_gc_tracer* tracer, void* key_slot,
                           void* value_slot) {
  WithMarker(__func__, tracer, [&](Marker& marker) {
    if (CanVisit(marker, key_slot, 1, sizeof(void*)) &&
        CanVisit(marker, value_slot, 1, sizeof(void*))) {
      marker.VisitEphemeron({static_cast<std::byte*>(key_slot),
                             static_cast<std::byte*>(value_slot)});
    }
  });
}

int uh_gc_in_census(const uh_gc_tracer* tracer) {
  const Marker* const marker = Marker::Current();
  return marker != nullptr && tracer == marker && marker->in_census() ? 1 : 0;
}

void uh_gc_name_roots(uh_gc_tracer* tracer, const char* name) {
  if (uh_gc_in_census(tracer) != 0 && name != nullptr) {
    Marker::Current()->NameRoots(name);
  }
}

}  // extern "C"
}  // namespace unitheap::gc
