// Where the drop-in's own C++ code allocates. The linker sends its calls of
// operator new and operator delete here (see defs.bzl), so they reach
// neither the heap that they are about nor a replacement of the program's.

#include <cstddef>
#include <new>

#include "runtime/base/metadata.h"

namespace unitheap::drop_in {

// The forms of delete differ only in arguments that this ignores.
#define UNITHEAP_OWN_DELETE(name) \
  void __wrap_##name(void* block) { metadata::Free(block); }

extern "C" {

void* __wrap__ZnwmSt11align_val_tRKSt9nothrow_t(size_t bytes,
                                                size_t alignment) {
  return metadata::Allocate(Bytes(bytes), Bytes(alignment));
}
void* __wrap__ZnwmRKSt9nothrow_t(size_t bytes) {
  return metadata::Allocate(Bytes(bytes));
}
void* __wrap__ZnwmSt11align_val_t(size_t bytes, size_t alignment) {
  void* const block = metadata::Allocate(Bytes(bytes), Bytes(alignment));
  if (block == nullptr) throw std::bad_alloc();
  return block;
}
void* __wrap__Znwm(size_t bytes) {
  return __wrap__ZnwmSt11align_val_t(bytes, alignof(std::max_align_t));
}
void* __wrap__Znam(size_t bytes) { return __wrap__Znwm(bytes); }

UNITHEAP_OWN_DELETE(_ZdlPv)
UNITHEAP_OWN_DELETE(_ZdlPvm)
UNITHEAP_OWN_DELETE(_ZdlPvRKSt9nothrow_t)
UNITHEAP_OWN_DELETE(_ZdlPvSt11align_val_t)
UNITHEAP_OWN_DELETE(_ZdlPvmSt11align_val_t)
UNITHEAP_OWN_DELETE(_ZdlPvSt11align_val_tRKSt9nothrow_t)
UNITHEAP_OWN_DELETE(_ZdaPv)
UNITHEAP_OWN_DELETE(_ZdaPvm)

}  // extern "C"
}  // namespace unitheap::drop_in
