// How a C call gets at a space of pages.

#ifndef UNITHEAP_VM_IFACE_API_PAGE_HANDLES_H_
#define UNITHEAP_VM_IFACE_API_PAGE_HANDLES_H_

#include "runtime/spaces/page/page_space.h"
#include "vm_iface/api/failure.h"
#include "vm_iface/api/handles.h"
#include "vm_iface/unitheap.h"

namespace unitheap {

// Null for any other kind of space.
inline PageSpace* AsPageSpace(uh_space* handle) {
  Space* const space = SpaceOf(handle);
  const bool is_pages = space != nullptr && space->kind() == SpaceKind::kPages;
  return is_pages ? static_cast<PageSpace*>(space) : nullptr;
}

inline uh_status Report(const char* call, const Outcome& outcome) {
  if (!outcome.os.ok()) {
    const bool is_misuse = absl::IsInvalidArgument(outcome.os) ||
                           absl::IsFailedPrecondition(outcome.os);
    return Fail(call, is_misuse ? UH_BAD_ARGUMENT : UH_OS_ERROR, outcome.os);
  }
  return outcome.ok() ? UH_OK : Fail(call, outcome.error, outcome.reason);
}

// Runs `body`, which returns an Error or an Outcome, if the handle is a space
// of pages.
template <typename Body>
uh_status WithPageSpace(const char* call, uh_space* handle, Body body) {
  if (PageSpace* const space = AsPageSpace(handle)) [[likely]] {
    return CatchingBadAlloc(call, [&] { return Report(call, body(*space)); });
  }
  if (handle == nullptr) return FailForNull(call);
  return Fail(call, UH_BAD_ARGUMENT,
              "the space's pages belong to its pool, malloc heap or collector");
}

}  // namespace unitheap

#endif  // UNITHEAP_VM_IFACE_API_PAGE_HANDLES_H_
