// Questions about objects and their marks.

#include <algorithm>
#include <cstdint>
#include <span>

#include "runtime/base/fallible_array.h"
#include "vm_iface/libgc/allocation.h"
#include "vm_iface/libgc/allocation_lock.h"
#include "vm_iface/libgc/boehm.h"
#include "vm_iface/libgc/kinds.h"
#include "vm_iface/libgc/messages.h"
#include "vm_iface/libgc/process_collector.h"
#include "vm_iface/libgc/roots.h"

namespace unitheap::libgc {
namespace {

std::span<std::byte> ObjectAround(const void* address) {
  const ProcessCollector* const process = ProcessCollector::GetIfStarted();
  return process != nullptr ? process->collector().table().ObjectAround(address)
                            : std::span<std::byte>();
}

}  // namespace

extern "C" {

void* GC_base(void* address) { return ObjectAround(address).data(); }
size_t GC_size(const void* object) { return ObjectAround(object).size(); }

int GC_is_heap_ptr(const void* address) {
  const ProcessCollector* const process = ProcessCollector::GetIfStarted();
  return process != nullptr && process->collector().table().IsInBlock(address)
             ? 1
             : 0;
}

int GC_get_kind_and_size(const void* object, size_t* bytes) {
  if (GC_size(object) == 0)
    Abort("GC_get_kind_and_size: the address is in no object");
  if (bytes != nullptr) *bytes = GC_size(object);
  return NumberOf(TheCollector().table().RecordOf(object).kind);
}

size_t GC_get_size_map_at(int bytes) {
  const size_t padded = static_cast<size_t>(bytes) + Padding();
  if (bytes < 0 || padded > gc::kMaxSmallBytes) return SIZE_MAX;
  return gc::kClasses[gc::ClassOf(std::max<size_t>(padded, 1))].cell_bytes;
}

// ---- Marks. Between collections every object counts as marked.

int GC_is_marked(const void* address) {
  const void* const object = ObjectAround(address).data();
  const gc::Marker* const marker = gc::Marker::Current();
  return object != nullptr && (marker == nullptr || marker->IsMarked(object))
             ? 1
             : 0;
}

void GC_set_mark_bit(const void* address) {
  const void* const object = ObjectAround(address).data();
  const gc::Marker* const marker = gc::Marker::Current();
  if (object != nullptr && marker != nullptr) marker->MarkOnly(object);
}

// They are listed first, since `visit` may allocate and free.
void GC_enumerate_reachable_objects_inner(GC_reachable_object_proc visit,
                                          void* context) {
  const AllocationLock no_collections;
  gc::Collector& collector = TheCollector();
  FallibleArray<std::byte*> objects;
  bool listed_all = true;
  collector.ForEachBlock(Lock(), [&](const gc::Block& block) {
    collector.table().ForEachObject(block, gc::kAges, [&](std::byte* object) {
      if (GC_is_marked(object) != 0) listed_all &= objects.Push(object);
    });
  });
  if (!listed_all) Abort("there is no memory to list the objects");
  for (std::byte* const object : objects) {
    const std::span<std::byte> found = collector.Find(object);
    if (found.data() == object) visit(object, found.size(), context);
  }
}

// ---- Checks of pointer arithmetic

void (*GC_same_obj_print_proc)(void*, void*) = [](void*, void*) {
  Abort("GC_same_obj: the addresses are in different objects");
};
void (*GC_is_valid_displacement_print_proc)(void*) = [](void*) {
  Abort("GC_is_valid_displacement: the address does not keep its object");
};
void (*GC_is_visible_print_proc)(void*) = [](void*) {
  Abort("GC_is_visible: the address is in an object that is not scanned");
};

void* GC_same_obj(void* address, void* other) {
  if (GC_base(address) != GC_base(other))
    GC_same_obj_print_proc(address, other);
  return address;
}

void* GC_is_valid_displacement(void* address) {
  const std::byte* const object = ObjectAround(address).data();
  if (object == nullptr || GC_all_interior_pointers != 0) return address;
  const auto offset =
      static_cast<size_t>(static_cast<std::byte*>(address) - object);
  if (!IsValidDisplacement(offset))
    GC_is_valid_displacement_print_proc(address);
  return address;
}

void* GC_is_visible(void* address) {
  const void* const object = ObjectAround(address).data();
  if (object != nullptr &&
      (gc::LoadState(TheCollector().table().StateOf(object)) &
       gc::kHoldsNoReferences) != 0) {
    GC_is_visible_print_proc(address);
  }
  return address;
}

void* GC_pre_incr(void** pointer, ptrdiff_t bytes) {
  return *pointer = GC_is_valid_displacement(
             GC_same_obj(static_cast<std::byte*>(*pointer) + bytes, *pointer));
}

void* GC_post_incr(void** pointer, ptrdiff_t bytes) {
  void* const before = *pointer;
  GC_pre_incr(pointer, bytes);
  return before;
}

}  // extern "C"

}  // namespace unitheap::libgc
