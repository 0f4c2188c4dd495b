// Built twice, with two names for its one function.

#include <stddef.h>

void* ALLOCATE(void* (*allocate)(void* heap, size_t bytes), void* heap,
               size_t bytes) {
  void* const block = allocate(heap, bytes);
  __asm__ volatile("" ::: "memory");  // Keeps it from being a tail call.
  return block;
}
