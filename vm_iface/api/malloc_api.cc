// The C calls on malloc heaps.

#include "runtime/spaces/malloc/malloc_space.h"
#include "vm_iface/api/failure.h"
#include "vm_iface/api/handles.h"
#include "vm_iface/unitheap.h"

namespace unitheap {
namespace {

using malloc_heap::Arena;
using malloc_heap::MallocOptions;
using malloc_heap::MallocRequest;
using malloc_heap::MallocSpace;

MallocSpace& MallocSpaceOf(uh_malloc_heap* handle) {
  return *reinterpret_cast<MallocSpace*>(handle);
}

// Runs `body`, which returns a Result, and gives its value or that of failure.
template <typename Body>
auto ValueOf(const char* call, uh_malloc_heap* heap, Body body) {
  using Outcome = decltype(body(MallocSpaceOf(heap)));
  if (heap == nullptr) {
    FailForNull(call);
    return *Outcome(Error::kOutOfRange);
  }
  const Outcome outcome = body(MallocSpaceOf(heap));
  Report(call, outcome.error());
  return *outcome;
}

// Null also for a signal handler that has interrupted a call on the arena.
Arena* ArenaIn(uh_malloc_heap* heap) {
  Arena* const arena =
      heap != nullptr ? MallocSpaceOf(heap).MyArena() : nullptr;
  return arena == nullptr || arena->lock().OwnerIsInside() ? nullptr : arena;
}

void* TryAllocateSmall(uh_malloc_heap* heap, size_t bytes) {
  Arena* const arena = ArenaIn(heap);
  return arena != nullptr ? arena->TryAllocateSmall(Bytes(bytes)) : nullptr;
}

void* TryAllocateMedium(uh_malloc_heap* heap, size_t bytes) {
  Arena* const arena = ArenaIn(heap);
  return arena != nullptr ? arena->TryAllocateMedium(Bytes(bytes)) : nullptr;
}

// The other paths are out of line, so that the fastest need no stack frame.
[[gnu::noinline]] void* Allocate(const char* call, uh_malloc_heap* heap,
                                 const MallocRequest& request) {
  return ValueOf(call, heap, [&](MallocSpace& space) -> Result<void*> {
    if (request.alignment > Bytes(kChunkBytes)) return Error::kMisaligned;
    return space.Allocate(request);
  });
}

[[gnu::noinline]] void* AllocatePlain(uh_malloc_heap* heap, size_t bytes,
                                      const char* call) {
  void* const block = TryAllocateMedium(heap, bytes);
  return block != nullptr ? block : Allocate(call, heap, {Bytes(bytes)});
}

[[gnu::noinline]] uh_status Free(uh_malloc_heap* heap, void* block,
                                 const char* call) {
  if (heap == nullptr) return FailForNull(call);
  if (block == nullptr) return UH_OK;
  Arena* const arena = ArenaIn(heap);
  if (arena != nullptr && arena->TryFree(block)) return UH_OK;
  return Report(call, MallocSpaceOf(heap).Free(block));
}

[[gnu::noinline]] void* Reallocate(uh_malloc_heap* heap, void* block,
                                   size_t bytes, const char* call) {
  if (bytes == 0) {
    Free(heap, block, call);
    return nullptr;
  }
  if (Arena* const arena = ArenaIn(heap)) {
    if (void* const resized = arena->TryReallocate(block, Bytes(bytes))) {
      return resized;
    }
  }
  return ValueOf(call, heap, [&](MallocSpace& space) {
    return space.Reallocate(block, Bytes(bytes));
  });
}

}  // namespace

extern "C" {

uh_status uh_malloc_heap_create(uh_heap* heap, const char* name,
                                const char* options, uh_malloc_heap** out) {
  return CreateSpace<MallocSpace>(__func__, heap, name, options, out,
                                  MallocOptions());
}

uh_space* uh_malloc_heap_space(uh_malloc_heap* heap) {
  return heap == nullptr ? nullptr : HandleOf(&MallocSpaceOf(heap));
}

[[gnu::flatten]] void* uh_malloc(uh_malloc_heap* heap, size_t bytes) {
  if (void* const block = TryAllocateSmall(heap, bytes)) [[likely]] {
    return block;
  }
  return AllocatePlain(heap, bytes, __func__);
}

void* uh_calloc(uh_malloc_heap* heap, size_t count, size_t bytes) {
  size_t total = 0;
  if (__builtin_mul_overflow(count, bytes, &total)) total = SIZE_MAX;
  if (Arena* const arena = ArenaIn(heap)) {
    void* block = arena->TryAllocateSmallZeroed(Bytes(total));
    if (block == nullptr) block = arena->TryAllocateMediumZeroed(Bytes(total));
    if (block != nullptr) return block;
  }
  return Allocate(__func__, heap, {.bytes = Bytes(total), .zeroed = true});
}

void* uh_aligned_alloc(uh_malloc_heap* heap, size_t alignment, size_t bytes) {
  return Allocate(__func__, heap, {Bytes(bytes), Bytes(alignment)});
}

[[gnu::flatten]] void* uh_realloc(uh_malloc_heap* heap, void* block,
                                  size_t bytes) {
  if (block == nullptr) {
    void* const fresh = TryAllocateSmall(heap, bytes);
    return fresh != nullptr ? fresh : AllocatePlain(heap, bytes, __func__);
  }
  return Reallocate(heap, block, bytes, __func__);
}

[[gnu::flatten]] uh_status uh_free(uh_malloc_heap* heap, void* block) {
  Arena* const arena = ArenaIn(heap);
  if (arena != nullptr && arena->TryFreeSmall(block)) [[likely]] {
    return UH_OK;
  }
  return Free(heap, block, __func__);
}

size_t uh_usable_size(uh_malloc_heap* heap, const void* block) {
  if (Arena* const arena = ArenaIn(heap)) {
    const Bytes usable = arena->TryMeasure(block);
    if (usable != Bytes(0)) return usable.value();
  }
  const auto measure = [&](MallocSpace& space) {
    return block == nullptr ? Bytes(0) : space.UsableSize(block);
  };
  return ValueOf(__func__, heap, measure).value();
}

uh_status uh_malloc_heap_walk(uh_malloc_heap* heap, uh_block_visitor visit,
                              void* context) {
  if (heap == nullptr || visit == nullptr) return FailForNull(__func__);
  return Report(__func__,
                MallocSpaceOf(heap).Walk([&](void* block, Bytes usable) {
                  return visit(block, usable.value(), context) == 0;
                }));
}

}  // extern "C"
}  // namespace unitheap
