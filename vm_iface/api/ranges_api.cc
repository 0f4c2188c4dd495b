// The C calls on ranges of a block, and on code.

#include <cstddef>

#include "runtime/os/virtual_memory.h"
#include "vm_iface/api/failure.h"
#include "vm_iface/api/page_handles.h"
#include "vm_iface/unitheap.h"

namespace unitheap {
namespace {

static_assert(UH_READ == static_cast<unsigned>(Access::kRead) &&
              UH_WRITE == static_cast<unsigned>(Access::kWrite) &&
              UH_EXECUTE == static_cast<unsigned>(Access::kExecute));

constexpr unsigned kAnyAccess = UH_READ | UH_WRITE | UH_EXECUTE;

uh_status FailForAccess(const char* call) {
  return Fail(call, UH_BAD_ARGUMENT,
              "an access is 0, or any of UH_READ, UH_WRITE and UH_EXECUTE");
}

}  // namespace

extern "C" {

size_t uh_os_page_bytes(void) { return VirtualMemory().PageSize().value(); }

uh_status uh_pages_commit(uh_space* space, void* first, size_t pages) {
  return WithPageSpace(__func__, space, [&](PageSpace& self) {
    return self.Commit(first, Pages(pages));
  });
}

uh_status uh_pages_decommit(uh_space* space, void* first, size_t pages) {
  return WithPageSpace(__func__, space, [&](PageSpace& self) {
    return self.Decommit(first, Pages(pages));
  });
}

uh_status uh_pages_discard(uh_space* space, void* first, size_t pages) {
  return WithPageSpace(__func__, space, [&](PageSpace& self) {
    return self.Discard(first, Pages(pages));
  });
}

uh_status uh_pages_protect(uh_space* space, void* first, size_t pages,
                           unsigned access) {
  if ((access & ~kAnyAccess) != 0) return FailForAccess(__func__);
  return WithPageSpace(__func__, space, [&](PageSpace& self) {
    return self.Protect(first, Pages(pages), static_cast<Access>(access));
  });
}

uh_status uh_pages_map_file(uh_space* space, void* first, size_t pages, int fd,
                            uint64_t offset, unsigned access) {
  if ((access & ~(kAnyAccess | UH_SHARED)) != 0) return FailForAccess(__func__);
  return WithPageSpace(__func__, space, [&](PageSpace& self) {
    return self.MapFile(first, Pages(pages),
                        static_cast<Access>(access & kAnyAccess),
                        {fd, offset, (access & UH_SHARED) != 0});
  });
}

uh_status uh_pages_writable_view(uh_space* space, const void* address,
                                 void** out) {
  if (out == nullptr) return FailForNull(__func__);
  return WithPageSpace(__func__, space, [&](PageSpace& self) -> Outcome {
    const Result<void*> view = self.WritableView(address);
    if (view.error() == Error::kUnsupported) {
      return {view.error(), "the space was not created with code=yes"};
    }
    if (view.ok()) *out = *view;
    return {view.error()};
  });
}

uh_status uh_pages_flush_code(uh_space* space, const void* first,
                              size_t bytes) {
  return WithPageSpace(__func__, space, [&](PageSpace& self) {
    return self.FlushCode(
        {static_cast<std::byte*>(const_cast<void*>(first)), bytes});
  });
}

}  // extern "C"
}  // namespace unitheap
