// The C calls on weak references and finalization.

#include <optional>

#include "runtime/spaces/gc/collector.h"
#include "vm_iface/api/failure.h"
#include "vm_iface/api/gc_handles.h"
#include "vm_iface/unitheap_gc.h"

namespace unitheap::gc {
namespace {

constexpr char kNoSuchWeak[] =
    "the weak reference was destroyed, or never created";

// For a call that was given something other than an object.
uh_status FailForObject(const char* call, Error error) {
  if (error != Error::kOutOfRange) return Fail(call, error);
  return Fail(call, UH_FOREIGN_ADDRESS,
              "the object was freed or is not this collector's");
}

}  // namespace

extern "C" {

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
  return WithMutator(call, mutator, [&](Collector& collector, Mutator& self) {
    const Error error = collector.FinalizeLater(self, object);
    return error == Error::kOk ? UH_OK : FailForObject(call, error);
  });
}

uh_status uh_gc_next_finalizable(uh_gc_mutator* mutator, void** out) {
  if (out == nullptr) return FailForNull(__func__);
  return WithMutator(__func__, mutator,
                     [&](Collector& collector, Mutator& self) {
                       *out = collector.NextFinalizable(self);
                       return UH_OK;
                     });
}

}  // extern "C"
}  // namespace unitheap::gc
