#include "vm_iface/libgc/freeing.h"

#include <algorithm>
#include <cstring>
#include <span>

#include "runtime/base/fallible_array.h"
#include "vm_iface/libgc/allocation.h"
#include "vm_iface/libgc/boehm.h"
#include "vm_iface/libgc/finalization.h"
#include "vm_iface/libgc/messages.h"
#include "vm_iface/libgc/process_collector.h"
#include "vm_iface/libgc/threads.h"

namespace unitheap::libgc {
namespace {

using gc::Mutator;

FallibleArray<void*>& Deferred() {
  static auto* const objects = new FallibleArray<void*>;
  return *objects;
}

// With no memory to note it, the object is left to the collector.
void Defer(void* object) {
  if (GC_base(object) == object && Deferred().Push(object))
    GC_set_mark_bit(object);
}

[[gnu::noinline]] Error FreeSlowly(void* object) {
  Error error = Error::kOk;
  if (TheCollector().InCallback()) {
    Defer(object);
  } else {
    AsMutator(
        [&](Mutator& self) { error = self.collector.Free(self, object); });
  }
  return error;
}

// Only a warning: Boehm GC overlooks some bad frees, so a program that works
// there may make them.
[[gnu::cold]] void WarnOfBadFree(const void* object, Error error) {
  Warn(error == Error::kAlreadyFree
           ? "GC Warning: %p is free already\n"
           : "GC Warning: %p is not an object, so it cannot be freed\n",
       object);
}

bool IsZero(std::span<const std::byte> bytes) {
  return bytes.front() == std::byte{0} &&
         std::memcmp(bytes.data(), bytes.data() + 1, bytes.size() - 1) == 0;
}

// Calls `visit(offset, bytes)` for the part of `range` in each page.
template <typename Visit>
void ForEachPage(std::span<std::byte> range, Visit visit) {
  for (size_t at = 0; at < range.size();) {
    const size_t bytes = std::min(
        range.size() - at,
        kPageBytes - reinterpret_cast<uintptr_t>(&range[at]) % kPageBytes);
    visit(at, bytes);
    at += bytes;
  }
}

// These two write no page that would stay zero, since the program may never
// have touched it.
void Clear(std::span<std::byte> range) {
  if (range.size() < kPageBytes) {
    return std::fill(range.begin(), range.end(), std::byte{0});
  }
  ForEachPage(range, [&](size_t at, size_t bytes) {
    if (!IsZero(range.subspan(at, bytes))) std::memset(&range[at], 0, bytes);
  });
}

void Copy(std::span<std::byte> from, std::byte* to) {
  if (from.size() <= gc::kMaxSmallBytes) {
    std::memcpy(to, from.data(), from.size());
    return;
  }
  // Long copies are quicker, so each goes as far as the next page to leave out.
  size_t copied = 0;
  ForEachPage(from, [&](size_t at, size_t bytes) {
    if (!IsZero(from.subspan(at, bytes)) || !IsZero({to + at, bytes})) return;
    std::memcpy(to + copied, from.data() + copied, at - copied);
    copied = at + bytes;
  });
  std::memcpy(to + copied, from.data() + copied, from.size() - copied);
}

}  // namespace

void VisitDeferredFrees(gc::Marker& marker) {
  marker.VisitConservatively(Deferred().begin(), Deferred().bytes().value());
}

void FreeDeferred() {
  while (!Deferred().empty()) GC_free(Deferred().Pop());
}

extern "C" {

void GC_free(void* object) {
  if (object == nullptr) return;
  ForgetClosure(object);
  Mutator* const self = RunningMutator();
  const Error error = self != nullptr ? self->collector.Free(*self, object)
                                      : FreeSlowly(object);
  if (error != Error::kOk) WarnOfBadFree(object, error);
}

// In an object that is cleared, all beyond the size that was last asked for
// stays zero, so growing need not know that size.
void* GC_realloc(void* object, size_t bytes) {
  if (object == nullptr) return GC_malloc(bytes);
  if (bytes == 0) {
    GC_free(object);
    return nullptr;
  }
  const gc::BlockTable& table = TheCollector().table();
  const std::span<std::byte> old = table.ObjectAround(object);
  if (old.data() != object) Abort("GC_realloc: the address is not an object's");
  if (bytes <= old.size() - Padding() &&
      2 * (bytes + gc::kGranuleBytes) > old.size()) {
    Clear(old.subspan(bytes));
    return object;
  }
  // The rest of its last page lets it grow in place.
  const bool is_large =
      bytes > gc::kMaxSmallBytes && bytes < gc::Collector::kMaxObjectBytes;
  const size_t room =
      is_large ? (bytes | (kPageBytes - 1)) + 1 - Padding() : bytes;
  void* const moved = AllocateOfKind(room, table.RecordOf(object).kind);
  if (moved == nullptr) return nullptr;
  Copy(old.first(std::min(bytes, old.size())), static_cast<std::byte*>(moved));
  GC_free(object);
  return moved;
}

}  // extern "C"

}  // namespace unitheap::libgc
