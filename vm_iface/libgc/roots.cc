#include "vm_iface/libgc/roots.h"

#include <algorithm>
#include <cstddef>
#include <functional>
#include <map>
#include <span>

#include "runtime/base/critical_section.h"
#include "runtime/os/loaded_data.h"
#include "vm_iface/libgc/allocation_lock.h"
#include "vm_iface/libgc/boehm.h"
#include "vm_iface/libgc/freeing.h"
#include "vm_iface/libgc/messages.h"
#include "vm_iface/libgc/process_collector.h"
#include "vm_iface/libgc/settings.h"
#include "vm_iface/libgc/threads.h"

namespace unitheap::libgc {

extern "C" GC_push_other_roots_proc GC_push_other_roots;
// A program's own procedure calls the one that it replaces.
GC_push_other_roots_proc GC_push_other_roots = [] {};

namespace {

using Address = const std::byte*;
// Each range's end, by its start. They may overlap.
using Ranges = std::map<Address, Address>;

// For a change, which a fork must not copy half done.
struct RootsLock : AllocationLock {
  const CriticalSection section;
};

struct StaticRoots {
  static StaticRoots& Get(const AllocationLock& /*lock*/) {
    static auto* const roots = new StaticRoots;
    return *roots;
  }

  void Visit(gc::Marker& marker, Address first, Address end) const {
    for (const auto& [hole, hole_end] : excluded) {
      if (hole >= end) break;
      if (first < hole)
        marker.VisitConservatively(first, static_cast<size_t>(hole - first));
      first = std::max(first, hole_end);
    }
    if (first < end)
      marker.VisitConservatively(first, static_cast<size_t>(end - first));
  }

  Ranges added;
  Ranges excluded;
  gc::InteriorPointers interior;
};

void Add(Ranges& ranges, const void* first, const void* end) {
  Address& known_end = ranges[static_cast<Address>(first)];
  known_end = std::max(known_end, static_cast<Address>(end), std::less());
}

// The program's own data is scanned whatever the settings say.
bool IsScanned(const char* library, std::span<std::byte> data) {
  const auto* const ours = reinterpret_cast<Address>(&settings);
  if (*library == '\0') return true;
  if (data.data() <= ours && ours < data.data() + data.size()) return false;
  const GC_has_static_roots_func filter = settings.has_static_roots;
  return GC_no_dls == 0 &&
         (filter == nullptr || filter(library, data.data(), data.size()) != 0);
}

void Push(const void* first, const void* end) {
  gc::Marker* const marker = gc::Marker::Current();
  if (marker == nullptr) Abort("roots were pushed outside a collection");
  const ptrdiff_t bytes =
      static_cast<Address>(end) - static_cast<Address>(first);
  if (first != nullptr && bytes > 0)
    marker->VisitConservatively(first, static_cast<size_t>(bytes));
}

}  // namespace

void VisitRoots(gc::Marker& marker) {
  marker.NameRoots("a root that the program pushed");
  if (GC_push_other_roots != nullptr) GC_push_other_roots();
  const StaticRoots& roots = StaticRoots::Get(AllocationLock());
  ForEachDataSegment([&](const char* library, std::span<std::byte> data) {
    if (!IsScanned(library, data)) return;
    marker.NameRoots(*library != '\0' ? library : "the program's static data");
    roots.Visit(marker, data.data(), data.data() + data.size());
  });
  marker.NameRoots("an added range");
  for (const auto& [first, end] : roots.added) roots.Visit(marker, first, end);
  marker.NameRoots("a thread's result");
  VisitThreadResults(marker);
  marker.NameRoots("a callback that freed it");
  VisitDeferredFrees(marker);
}

void ApplyInteriorPointers() {
  gc::InteriorPointers& interior = StaticRoots::Get(AllocationLock()).interior;
  interior.anywhere = GC_all_interior_pointers != 0;
  Lock().interior = interior;
}

bool IsValidDisplacement(size_t offset) {
  const AllocationLock lock;
  return offset == 0 || (offset < kPageBytes &&
                         StaticRoots::Get(lock).interior.offsets[offset]);
}

extern "C" {

void GC_add_roots(void* first, void* end) {
  GC_init();
  const RootsLock lock;
  Add(StaticRoots::Get(lock).added, first, end);
}

void GC_remove_roots(void* first, void* end) {
  const RootsLock lock;
  Ranges& ranges = StaticRoots::Get(lock).added;
  auto range = ranges.lower_bound(static_cast<Address>(first));
  while (range != ranges.end() && range->first < end) {
    range = range->second <= end ? ranges.erase(range) : std::next(range);
  }
}

void GC_clear_roots() {
  const RootsLock lock;
  StaticRoots::Get(lock).added.clear();
}

void GC_exclude_static_roots(void* first, void* end) {
  const RootsLock lock;
  Add(StaticRoots::Get(lock).excluded, first, end);
}

void GC_clear_exclusion_table() {
  const RootsLock lock;
  StaticRoots::Get(lock).excluded.clear();
}

int GC_is_tmp_root(void* address) {
  bool found = false;
  ForEachDataSegment([&](const char* library, std::span<std::byte> data) {
    found |= data.data() <= address && address < data.data() + data.size() &&
             IsScanned(library, data);
  });
  return found ? 1 : 0;
}

void GC_set_push_other_roots(GC_push_other_roots_proc proc) {
  GC_push_other_roots = proc;
}
GC_push_other_roots_proc GC_get_push_other_roots() {
  return GC_push_other_roots;
}
void GC_push_all(void* first, void* end) { Push(first, end); }
void GC_push_all_eager(void* first, void* end) { Push(first, end); }
void GC_push_conditional(void* first, void* end, int /*all*/) {
  Push(first, end);
}
// Every collection visits them.
void GC_push_finalizer_structures() {}

void GC_register_displacement(size_t offset) {
  if (offset >= kPageBytes)
    Abort("GC_register_displacement: the offset is a page or more");
  const RootsLock lock;
  StaticRoots::Get(lock).interior.offsets.set(offset);
}

}  // extern "C"

}  // namespace unitheap::libgc
