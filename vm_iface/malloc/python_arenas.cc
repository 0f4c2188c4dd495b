#include "vm_iface/malloc/python_arenas.h"

#include <cstddef>

#include "vm_iface/malloc/calls.h"

namespace unitheap::drop_in {

// The layout of CPython's PyObjectArenaAllocator, since 3.4.
struct ArenaAllocator {
  void* context;
  void* (*allocate)(void* context, size_t bytes);
  void (*free)(void* context, void* arena, size_t bytes);
};

// They are null unless the program, or a library that it starts with, has them.
extern "C" {
[[gnu::weak]] void PyObject_SetArenaAllocator(ArenaAllocator* allocator);
[[gnu::weak]] int Py_IsInitialized();
}

void ServePythonArenas() {
  if (PyObject_SetArenaAllocator == nullptr || Py_IsInitialized == nullptr ||
      Py_IsInitialized() != 0) {
    return;
  }
  ArenaAllocator ours{
      .context = nullptr,
      .allocate = [](void* /*context*/,
                     size_t bytes) { return Allocate(bytes, UNITHEAP_CALLER); },
      .free = [](void* /*context*/, void* arena,
                 size_t /*bytes*/) { Free(arena, UNITHEAP_CALLER); }};
  PyObject_SetArenaAllocator(&ours);
}

}  // namespace unitheap::drop_in
