// The C calls on spaces and their pages.

#include <span>

#include "runtime/heap.h"
#include "runtime/spaces/page/page_space.h"
#include "vm_iface/api/failure.h"
#include "vm_iface/api/handles.h"
#include "vm_iface/unitheap.h"

namespace unitheap {
namespace {

static_assert(UH_PAGE_BYTES == kPageBytes);

// For the cached paths, which fail on other kinds of space.
PageSpace* AsPageSpace(uh_space* handle) {
  Space* const space = SpaceOf(handle);
  const bool is_pages = space != nullptr && space->kind() == SpaceKind::kPages;
  return is_pages ? static_cast<PageSpace*>(space) : nullptr;
}

// Runs `body`, which returns an Error, if the handle is a space of pages.
template <typename Body>
uh_status WithPageSpace(const char* call, uh_space* handle, Body body) {
  if (PageSpace* const space = AsPageSpace(handle)) [[likely]] {
    if (InterruptedCriticalSection()) return FailForInterruption(call);
    return Report(call, body(*space));
  }
  if (handle == nullptr) return FailForNull(call);
  return Fail(call, UH_BAD_ARGUMENT,
              "the space's pages belong to its pool, malloc heap or collector");
}

[[gnu::noinline]] uh_status Acquire(const char* call, uh_space* handle,
                                    const PageRequest& request, void** out) {
  if (out == nullptr) return FailForNull(call);
  return WithPageSpace(call, handle, [&](PageSpace& space) {
    const Result<void*> block = space.Acquire(request);
    if (block.ok()) *out = *block;
    return block.error();
  });
}

[[gnu::noinline]] uh_status AcquirePlain(uh_space* handle, Pages size,
                                         void** out) {
  return Acquire("uh_pages_acquire", handle, {size}, out);
}

[[gnu::noinline]] uh_status Release(uh_space* handle, void* first) {
  return WithPageSpace("uh_pages_release", handle,
                       [&](PageSpace& space) { return space.Release(first); });
}

}  // namespace

extern "C" {

uh_status uh_space_create(uh_heap* heap, const char* name, const char* options,
                          uh_space** out) {
  return CreateSpace<PageSpace>(__func__, heap, name, options, out);
}

void uh_space_destroy(uh_space* space) {
  if (space == nullptr || InterruptedOwnCall()) return;
  Heap::Of(*SpaceOf(space)).DestroySpace(*SpaceOf(space));
}

const char* uh_space_name(const uh_space* space) {
  return space == nullptr ? "" : SpaceOf(space)->name().c_str();
}

uh_status uh_space_set_limit(uh_space* space, size_t bytes) {
  if (space == nullptr) return FailForNull(__func__);
  if (InterruptedOwnCall()) return FailForInterruption(__func__);
  const char* const call = __func__;
  return CatchingBadAlloc(call, [&] {
    const absl::Status status =
        Heap::Of(*SpaceOf(space)).SetLimit(*SpaceOf(space), LimitOf(bytes));
    return status.ok() ? UH_OK : Fail(call, UH_BAD_SIZE, status);
  });
}

uh_status uh_space_extent(const uh_space* space, void** first, size_t* bytes) {
  if (space == nullptr || first == nullptr || bytes == nullptr) {
    return FailForNull(__func__);
  }
  const PageResource& pages = SpaceOf(space)->pages();
  if (!pages.extent().has_value()) {
    return Fail(__func__, UH_BAD_ARGUMENT, "the space is not contiguous");
  }
  const MemoryRange memory =
      pages.reservation().addresses().MemoryOf(*pages.extent());
  *first = memory.data();
  *bytes = memory.size();
  return UH_OK;
}

uh_status uh_pages_acquire(uh_space* space, size_t pages, void** out) {
  if (PageSpace* const self = AsPageSpace(space); self && out) [[likely]] {
    if (void* const block = self->TryAcquireCached(Pages(pages))) [[likely]] {
      *out = block;
      return UH_OK;
    }
  }
  return AcquirePlain(space, Pages(pages), out);
}

uh_status uh_pages_acquire_aligned(uh_space* space, size_t pages,
                                   size_t alignment, unsigned flags,
                                   void** out) {
  if ((flags & ~UH_ZEROED) != 0) {
    return Fail(__func__, UH_BAD_ARGUMENT, "the only flag is UH_ZEROED");
  }
  const PageRequest request{
      .size = Pages(pages),
      .alignment = Bytes(alignment != 0 ? alignment : kPageBytes),
      .zeroed = flags == UH_ZEROED};
  return Acquire(__func__, space, request, out);
}

uh_status uh_pages_release(uh_space* space, void* first) {
  PageSpace* const self = AsPageSpace(space);
  if (self != nullptr && self->TryReleaseCached(first)) [[likely]] {
    return UH_OK;
  }
  return Release(space, first);
}

uh_status uh_pages_release_batch(uh_space* space, void* const* firsts,
                                 size_t count) {
  if (firsts == nullptr && count != 0) return FailForNull(__func__);
  return WithPageSpace(__func__, space, [&](PageSpace& self) {
    return self.ReleaseBatch({firsts, count});
  });
}

uh_status uh_pages_resize(uh_space* space, void* first, size_t pages) {
  return WithPageSpace(__func__, space, [&](PageSpace& self) {
    return self.Resize(first, Pages(pages));
  });
}

uh_status uh_pages_size(uh_space* space, const void* first, size_t* pages) {
  if (pages == nullptr) return FailForNull(__func__);
  return WithPageSpace(__func__, space, [&](PageSpace& self) {
    const Result<Pages> size = self.pages().Size(first);
    if (size.ok()) *pages = size->value();
    return size.error();
  });
}

}  // extern "C"
}  // namespace unitheap
