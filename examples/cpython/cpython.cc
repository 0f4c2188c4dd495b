// CPython with its memory on unitheap. Run it as you would python3.
//
// Objects of up to 512 bytes stay with CPython's own allocator, whose arenas
// become blocks of our pages. Everything else goes to a malloc heap.

// Python.h must come first.
// clang-format off
#include "third_party/python.h"
// clang-format on

#include <algorithm>
#include <cstdio>

#include "vm_iface/unitheap.h"
#include "vm_iface/unitheap_server.h"

namespace {

// CPython's hooks cannot report a refused free, so this does.
void WarnUnlessOk(uh_status status) {
  if (status != UH_OK) {
    std::fprintf(stderr, "cpython: warning: %s\n", uh_last_error());
  }
}

void* AcquireArena(void* space, size_t bytes) {
  const size_t pages = (bytes + UH_PAGE_BYTES - 1) / UH_PAGE_BYTES;
  void* arena = nullptr;  // It stays null at the limit: a MemoryError.
  uh_pages_acquire(static_cast<uh_space*>(space), pages, &arena);
  return arena;
}

void ReleaseArena(void* space, void* arena, size_t /*bytes*/) {
  WarnUnlessOk(uh_pages_release(static_cast<uh_space*>(space), arena));
}

uh_malloc_heap* MallocHeap(void* context) {
  return static_cast<uh_malloc_heap*>(context);
}

void* Malloc(void* context, size_t bytes) {
  return uh_malloc(MallocHeap(context), bytes);
}

void* Calloc(void* context, size_t count, size_t bytes) {
  return uh_calloc(MallocHeap(context), count, bytes);
}

// A size of 0 would free the block, where CPython expects to keep it.
void* Realloc(void* context, void* block, size_t bytes) {
  return uh_realloc(MallocHeap(context), block, std::max<size_t>(bytes, 1));
}

void Free(void* context, void* block) {
  WarnUnlessOk(uh_free(MallocHeap(context), block));
}

}  // namespace

int main(int argc, char** argv) {
  // UNITHEAP_OPTIONS adds to these: try limit=64M or stats_socket=python.sock.
  // The heap is never destroyed: daemon threads may use it until the very end.
  uh_heap* heap = nullptr;
  uh_space* arenas = nullptr;
  uh_malloc_heap* pymem = nullptr;
  if (uh_heap_create("name=cpython", &heap) != UH_OK ||
      uh_space_create(heap, "arenas", nullptr, &arenas) != UH_OK ||
      uh_malloc_heap_create(heap, "pymem", nullptr, &pymem) != UH_OK) {
    std::fprintf(stderr, "cpython: %s\n", uh_last_error());
    return 1;
  }
  WarnUnlessOk(uh_stats_server_start(heap));

  PyObjectArenaAllocator arena_hooks{arenas, AcquireArena, ReleaseArena};
  PyObject_SetArenaAllocator(&arena_hooks);

  // The object domain passes its larger requests on to the raw one.
  PyMemAllocatorEx pymem_hooks{pymem, Malloc, Calloc, Realloc, Free};
  PyMem_SetAllocator(PYMEM_DOMAIN_RAW, &pymem_hooks);
  PyMem_SetAllocator(PYMEM_DOMAIN_MEM, &pymem_hooks);

  return Py_BytesMain(argc, argv);
}
