// The C calls on spaces and their pages.

#include <span>

#include "runtime/heap.h"
#include "runtime/spaces/page/page_space.h"
#include "vm_iface/api/failure.h"
#include "vm_iface/api/handles.h"
#include "vm_iface/api/page_handles.h"
#include "vm_iface/unitheap.h"

namespace unitheap {
namespace {

static_assert(UH_PAGE_BYTES == kPageBytes);

[[gnu::noinline]] uh_status Acquire(const char* call, uh_space* handle,
                                    const PageRequest& request, void** out) {
  if (out == nullptr) return FailForNull(call);
  return WithPageSpace(call, handle, [&](PageSpace& space) {
    const Result<void*> block = space.Acquire(request);
    if (block.ok()) *out = *block;
    return block.error();
  });
}

[[gnu::always_inline]] inline uh_status AcquireWithFlags(const char* call,
                                                         uh_space* handle,
                                                         PageRequest request,
                                                         unsigned flags,
                                                         void** out) {
  if ((flags & ~(UH_ZEROED | UH_UNCOMMITTED | UH_FROM_RESERVE)) != 0) {
    return Fail(call, UH_BAD_ARGUMENT,
                "the flags are UH_ZEROED, UH_UNCOMMITTED and UH_FROM_RESERVE");
  }
  request.zeroed = (flags & UH_ZEROED) != 0;
  request.uncommitted = (flags & UH_UNCOMMITTED) != 0;
  request.from_reserve = (flags & UH_FROM_RESERVE) != 0;
  return Acquire(call, handle, request, out);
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
  return CreateSpace<PageSpace>(__func__, heap, name, options, out,
                                PageSpaceOptions());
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
  const PageRequest request{
      .size = Pages(pages),
      .alignment = Bytes(alignment != 0 ? alignment : kPageBytes)};
  return AcquireWithFlags(__func__, space, request, flags, out);
}

uh_status uh_pages_acquire_at(uh_space* space, void* first, size_t pages,
                              unsigned flags) {
  if (first == nullptr) return FailForNull(__func__);
  if (const PageSpace* const self = AsPageSpace(space);
      self != nullptr && self->pages().habits().bump) {
    return Fail(__func__, UH_BAD_ARGUMENT,
                "a bump space chooses the places of its blocks");
  }
  const uh_status status = AcquireWithFlags(
      __func__, space, {.size = Pages(pages), .at = first}, flags, &first);
  if (status != UH_NO_ROOM) return status;
  return Fail(
      __func__, status,
      "some of the pages are in use, or are not for this space to have");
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

uh_status uh_pages_find(uh_space* space, const void* address, void** first,
                        size_t* pages) {
  if (first == nullptr || pages == nullptr) return FailForNull(__func__);
  return WithPageSpace(__func__, space, [&](PageSpace& self) -> Outcome {
    const Result<PageRange> block = self.pages().Find(address);
    if (!block.ok()) {
      return {block.error(), "the address is in no block of this space"};
    }
    *first = self.pages().reservation().addresses().AddressOf(block->first);
    *pages = block->size.value();
    return {};
  });
}

uh_status uh_pages_walk(uh_space* space, uh_pages_visitor visit,
                        void* context) {
  if (visit == nullptr) return FailForNull(__func__);
  return WithPageSpace(__func__, space, [&](PageSpace& self) {
    const PageResource& pages = self.pages();
    for (auto block = pages.NextBlock(Page(0)); block.has_value();
         block = pages.NextBlock(block->end())) {
      void* const first =
          pages.reservation().addresses().AddressOf(block->first);
      if (visit(first, block->size.value(), context) != 0) break;
    }
    return Error::kOk;
  });
}

uh_status uh_pages_split(uh_space* space, void* first, size_t pages) {
  return WithPageSpace(__func__, space, [&](PageSpace& self) {
    return self.Split(first, Pages(pages));
  });
}

uh_status uh_space_reset(uh_space* space) {
  return WithPageSpace(__func__, space, [&](PageSpace& self) {
    self.Reset();
    return Error::kOk;
  });
}

}  // extern "C"
}  // namespace unitheap
