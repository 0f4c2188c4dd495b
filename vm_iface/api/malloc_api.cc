// The C calls on malloc heaps.

#include <cstring>

#include "runtime/spaces/malloc/malloc_space.h"
#include "vm_iface/api/failure.h"
#include "vm_iface/api/handles.h"
#include "vm_iface/unitheap.h"

namespace unitheap {
namespace {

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

void* TryAllocateQuick(uh_malloc_heap* heap, size_t bytes) {
  if (heap == nullptr) return nullptr;
  return MallocSpaceOf(heap).TryAllocateQuick(Bytes(bytes));
}

void* Allocate(const char* call, uh_malloc_heap* heap,
               const MallocRequest& request) {
  return ValueOf(call, heap,
                 [&](MallocSpace& space) { return space.Allocate(request); });
}

// The slow paths are out of line, so that the fast ones need no stack frame.
[[gnu::noinline]] void* AllocatePlain(uh_malloc_heap* heap, size_t bytes,
                                      const char* call) {
  return Allocate(call, heap, {Bytes(bytes)});
}

[[gnu::noinline]] uh_status Free(uh_malloc_heap* heap, void* block,
                                 const char* call) {
  if (heap == nullptr) return FailForNull(call);
  if (block == nullptr) return UH_OK;
  return Report(call, MallocSpaceOf(heap).Free(block));
}

[[gnu::noinline]] void* Reallocate(uh_malloc_heap* heap, void* block,
                                   size_t bytes, const char* call) {
  if (bytes == 0) {
    Free(heap, block, call);
    return nullptr;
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
  if (void* const block = TryAllocateQuick(heap, bytes)) [[likely]] {
    return block;
  }
  return AllocatePlain(heap, bytes, __func__);
}

void* uh_calloc(uh_malloc_heap* heap, size_t count, size_t bytes) {
  size_t total = 0;
  if (__builtin_mul_overflow(count, bytes, &total)) total = SIZE_MAX;
  if (void* const block = TryAllocateQuick(heap, total)) {
    return std::memset(block, 0, total);
  }
  return Allocate(__func__, heap, {.bytes = Bytes(total), .zeroed = true});
}

void* uh_aligned_alloc(uh_malloc_heap* heap, size_t alignment, size_t bytes) {
  return Allocate(__func__, heap, {Bytes(bytes), Bytes(alignment)});
}

[[gnu::flatten]] void* uh_realloc(uh_malloc_heap* heap, void* block,
                                  size_t bytes) {
  if (block == nullptr) {
    void* const fresh = TryAllocateQuick(heap, bytes);
    return fresh != nullptr ? fresh : AllocatePlain(heap, bytes, __func__);
  }
  if (heap != nullptr && bytes != 0 &&
      MallocSpaceOf(heap).TryReallocateQuick(block, Bytes(bytes))) {
    return block;
  }
  return Reallocate(heap, block, bytes, __func__);
}

[[gnu::flatten]] uh_status uh_free(uh_malloc_heap* heap, void* block) {
  if (heap != nullptr && MallocSpaceOf(heap).TryFreeQuick(block)) [[likely]] {
    return UH_OK;
  }
  return Free(heap, block, __func__);
}

size_t uh_usable_size(uh_malloc_heap* heap, const void* block) {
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
