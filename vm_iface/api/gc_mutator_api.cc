// The C calls by which a thread attaches, allocates and collects.

#include <cstddef>
#include <cstdint>
#include <span>

#include "absl/status/status.h"
#include "absl/status/statusor.h"
#include "runtime/spaces/gc/collector.h"
#include "vm_iface/api/failure.h"
#include "vm_iface/api/gc_handles.h"
#include "vm_iface/unitheap_gc.h"

namespace unitheap::gc {
namespace {

static_assert(UH_GC_GRANULE_BYTES == kGranuleBytes);
static_assert(UH_GC_INLINE_SIZES == kLinearClasses);
static_assert(UH_GC_TRACED == static_cast<int>(KindId::kTraced));
static_assert(UH_GC_LEAF == static_cast<int>(KindId::kLeaf));
static_assert(sizeof(uh_gc_mutator) == sizeof(InlineState));
static_assert(offsetof(uh_gc_mutator, gate) == offsetof(InlineState, gate));
static_assert(offsetof(uh_gc_mutator, cursors) ==
              offsetof(InlineState, cursors));
static_assert(sizeof(uh_gc_mutator::uh_gc_cursor) == sizeof(Cursor));
static_assert(offsetof(uh_gc_mutator, cursors_by_kind) ==
              offsetof(InlineState, cursors_by_kind));
static_assert(offsetof(uh_gc_mutator, kinds) == offsetof(InlineState, kinds));
static_assert(offsetof(uh_gc_mutator, old_base) ==
              offsetof(InlineState, old_base));
static_assert(offsetof(uh_gc_mutator, old_states) ==
              offsetof(InlineState, old_states));
static_assert(UH_GC_NEEDS_BARRIER == kMarked);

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

// For a call that may collect, which `body` tells by a status.
template <typename Body>
uh_status Collecting(const char* call, uh_gc_mutator* handle, Body body) {
  return WithMutator(call, handle, [&](Collector& collector, Mutator& self) {
    return CatchingBadAlloc(call, [&] {
      const absl::Status status = body(collector, self);
      return status.ok() ? UH_OK : FailToCollect(call, status);
    });
  });
}

uh_status Allocate(const char* call, Mutator& self, size_t bytes,
                   uh_gc_kind kind, void** out) {
  if (kind >= self.collector.kinds()) {
    return Fail(call, UH_BAD_ARGUMENT,
                "the kind is not UH_GC_TRACED, UH_GC_LEAF or one that was "
                "defined for this collector");
  }
  if (bytes == 0) return Fail(call, Error::kZeroSize);
  if (bytes > Collector::kMaxObjectBytes) return Fail(call, Error::kTooLarge);
  return CatchingBadAlloc(call, [&] {
    const absl::StatusOr<void*> object =
        self.collector.Allocate(self, bytes, static_cast<KindId>(kind));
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
  if (mutator != nullptr && bytes != 0 && kind < kMaxKinds) [[likely]] {
    if (Mutator& self = MutatorOf(mutator); self.GateIsOpen()) {
      void* const object =
          self.collector.TryAllocate(self, bytes, static_cast<KindId>(kind));
      if (object != nullptr) return object;
    }
  }
  return AllocateOrFail(mutator, bytes, kind);
}

uh_status uh_gc_safepoint_slow(uh_gc_mutator* mutator) {
  return Collecting(
      "uh_gc_safepoint", mutator, [](Collector& collector, Mutator& self) {
        return self.GateIsOpen() ? absl::OkStatus() : collector.Safepoint(self);
      });
}

void uh_gc_write_barrier_slow(uh_gc_mutator* mutator, const void* object,
                              const void* first, size_t bytes) {
  const uh_status status = WithMutator(
      "uh_gc_write_barrier", mutator, [&](Collector& collector, Mutator& self) {
        if (self.MayBeOld(object)) {
          collector.NoteWrite(self, object, first, bytes);
        }
        return UH_OK;
      });
  // The caller is told nothing, so the write must not be lost.
  if (status == UH_BAD_STATE) {
    MutatorOf(mutator).collector.ForceFullCollection();
  }
}

uh_status uh_gc_collect(uh_gc_mutator* mutator) {
  return Collecting(__func__, mutator, [](Collector& collector, Mutator& self) {
    return collector.Collect(self, Scope::kFull);
  });
}

uh_status uh_gc_collect_minor(uh_gc_mutator* mutator) {
  return Collecting(__func__, mutator, [](Collector& collector, Mutator& self) {
    return collector.Collect(self, Scope::kMinor);
  });
}

uh_status uh_gc_walk(uh_gc_mutator* mutator, uh_gc_walk_callback visit,
                     void* context) {
  if (visit == nullptr) return FailForNull(__func__);
  return Collecting(__func__, mutator,
                    [&](Collector& collector, Mutator& self) {
                      return collector.Walk(
                          self, [&](std::span<std::byte> object, KindId kind) {
                            visit(object.data(), object.size(),
                                  static_cast<uh_gc_kind>(kind), context);
                          });
                    });
}

uh_status uh_gc_take_census(uh_gc_mutator* mutator) {
  return Collecting(__func__, mutator, [](Collector& collector, Mutator& self) {
    return collector.TakeCensus(self);
  });
}

uh_status uh_gc_note_external(uh_gc_mutator* mutator, size_t bytes) {
  return WithMutator(__func__, mutator,
                     [&](Collector& collector, Mutator& self) {
                       collector.NoteExternal(self, Bytes(bytes));
                       return UH_OK;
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

uh_status uh_gc_switch_stack(uh_gc_mutator* mutator,
                             void (*switch_away)(void* context),
                             void* context) {
  const char* const call = __func__;
  if (switch_away == nullptr) return FailForNull(call);
  return WithMutator(call, mutator, [&](Collector& collector, Mutator& self) {
    if (collector.SwitchStack(self, [&] { switch_away(context); })) {
      return UH_OK;
    }
    return Fail(call, UH_BAD_STATE,
                "this stack is neither the thread's nor one that was added");
  });
}

}  // extern "C"
}  // namespace unitheap::gc
