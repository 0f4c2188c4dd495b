// The names that GC_DEBUG chooses. They add no header and no check.

#include "vm_iface/libgc/boehm.h"

namespace unitheap::libgc {

#define UNITHEAP_DEBUG_ALLOCATOR(name)                    \
  void* GC_debug_##name(size_t bytes, const char*, int) { \
    return GC_##name(bytes);                              \
  }

#define UNITHEAP_DEBUG_REGISTRAR(name)                                 \
  void GC_debug_##name(void* object, GC_finalization_proc function,    \
                       void* data, GC_finalization_proc* old_function, \
                       void** old_data) {                              \
    GC_##name(object, function, data, old_function, old_data);         \
  }

extern "C" {

UNITHEAP_DEBUG_ALLOCATOR(malloc)
UNITHEAP_DEBUG_ALLOCATOR(malloc_atomic)
UNITHEAP_DEBUG_ALLOCATOR(malloc_uncollectable)
UNITHEAP_DEBUG_ALLOCATOR(malloc_atomic_uncollectable)
UNITHEAP_DEBUG_ALLOCATOR(malloc_stubborn)
UNITHEAP_DEBUG_ALLOCATOR(malloc_ignore_off_page)
UNITHEAP_DEBUG_ALLOCATOR(malloc_atomic_ignore_off_page)

UNITHEAP_DEBUG_REGISTRAR(register_finalizer)
UNITHEAP_DEBUG_REGISTRAR(register_finalizer_ignore_self)
UNITHEAP_DEBUG_REGISTRAR(register_finalizer_no_order)
UNITHEAP_DEBUG_REGISTRAR(register_finalizer_unreachable)

void* GC_debug_generic_or_special_malloc(size_t bytes, int kind, const char*,
                                         int) {
  return GC_generic_or_special_malloc(bytes, kind);
}
void* GC_debug_gcj_malloc(size_t bytes, void* type, const char*, int) {
  return GC_gcj_malloc(bytes, type);
}
void* GC_debug_realloc(void* object, size_t bytes, const char*, int) {
  return GC_realloc(object, bytes);
}
char* GC_debug_strdup(const char* text, const char*, int) {
  return GC_strdup(text);
}
char* GC_debug_strndup(const char* text, size_t most, const char*, int) {
  return GC_strndup(text, most);
}
void* GC_debug_malloc_replacement(size_t bytes) { return GC_malloc(bytes); }
void* GC_debug_realloc_replacement(void* object, size_t bytes) {
  return GC_realloc(object, bytes);
}
void GC_debug_free(void* object) { GC_free(object); }
void GC_debug_register_displacement(size_t offset) {
  GC_register_displacement(offset);
}
void GC_debug_change_stubborn(const void* object) {
  GC_change_stubborn(object);
}
void GC_debug_end_stubborn_change(const void* object) {
  GC_end_stubborn_change(object);
}
void GC_debug_ptr_store_and_dirty(void* slot, const void* value) {
  GC_ptr_store_and_dirty(slot, value);
}

size_t GC_debug_header_size = 0;
size_t GC_get_debug_header_size() { return 0; }

}  // extern "C"

}  // namespace unitheap::libgc
