// What stands behind the C API's opaque handles.

#ifndef UNITHEAP_VM_IFACE_API_HANDLES_H_
#define UNITHEAP_VM_IFACE_API_HANDLES_H_

#include <memory>
#include <string>
#include <utility>

#include "runtime/heap.h"
#include "runtime/pages/space.h"
#include "vm_iface/api/evidence.h"
#include "vm_iface/api/failure.h"
#include "vm_iface/options/characters.h"
#include "vm_iface/options/options.h"
#include "vm_iface/unitheap.h"

struct uh_heap {
  unitheap::HeapSettings settings;
  std::unique_ptr<unitheap::Heap> heap;
  // After `heap`, so that it writes its last snapshot before the heap goes.
  std::unique_ptr<unitheap::Evidence> evidence;
};

namespace unitheap {

// Every other handle is a pointer to a space.
inline uh_space* HandleOf(Space* space) {
  return reinterpret_cast<uh_space*>(space);
}
inline Space* SpaceOf(uh_space* handle) {
  return reinterpret_cast<Space*>(handle);
}
inline const Space* SpaceOf(const uh_space* handle) {
  return reinterpret_cast<const Space*>(handle);
}

inline Pages LimitOf(size_t bytes) {
  return bytes == UH_NO_LIMIT ? kNoLimit : Pages(bytes / kPageBytes);
}

// The body of a call that creates a space of type T, whose handle is a cast
// T*. `kind_options`, if the kind has any, are the defaults for its keys, and
// go to T's constructor.
template <typename T, typename Handle, typename... KindOptions>
uh_status CreateSpace(const char* call, uh_heap* heap, const char* name,
                      const char* options, Handle** out,
                      KindOptions... kind_options) {
  if (heap == nullptr || name == nullptr || out == nullptr) {
    return FailForNull(call);
  }
  return CatchingBadAlloc(call, [&] {
    if (!IsValidName(name)) {
      return Fail(call, UH_BAD_ARGUMENT,
                  absl::InvalidArgumentError(std::string("a name must be ") +
                                             kNameRule));
    }
    SpaceOptions space_options;
    const absl::Status status = ParseSpaceOptions(
        heap->settings, name, options, &space_options, &kind_options...);
    if (!status.ok()) return Fail(call, status);
    const absl::StatusOr<T*> space =
        heap->heap->CreateSpace<T>(name, space_options, kind_options...);
    if (!space.ok()) return Fail(call, space.status());
    *out = reinterpret_cast<Handle*>(*space);
    return UH_OK;
  });
}

}  // namespace unitheap

#endif  // UNITHEAP_VM_IFACE_API_HANDLES_H_
