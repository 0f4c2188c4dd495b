/* Another allocator, as a library or inside a program. It reuses nothing. */

#include <stdatomic.h>
#include <stddef.h>
#include <string.h>

enum { kStep = 16 };

static _Alignas(kStep) char pool[64 << 20];
static _Atomic size_t used;

void* malloc(size_t bytes) {
  return pool + atomic_fetch_add(&used, (bytes / kStep + 1) * kStep);
}

void* calloc(size_t count, size_t bytes) { return malloc(count * bytes); }

void* realloc(void* block, size_t bytes) {
  return block != NULL ? memmove(malloc(bytes), block, bytes) : malloc(bytes);
}

void free(void* block) { (void)block; }

int main(void) { return 0; }
