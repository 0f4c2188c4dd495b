/* A program whose own malloc counts the calls and passes them on to glibc's
 * second names. Blocks also cross to and from the names that it leaves alone.
 */

#include <malloc.h>
#include <pthread.h>
#include <stdlib.h>
#include <string.h>

void* __libc_malloc(size_t bytes);
void* __libc_calloc(size_t count, size_t bytes);
void* __libc_realloc(void* block, size_t bytes);
void* __libc_memalign(size_t alignment, size_t bytes);
void* __libc_valloc(size_t bytes);
void* __libc_pvalloc(size_t bytes);
void __libc_free(void* block);

static _Atomic int calls;

static void* Counted(void* block) {
  ++calls;
  return block;
}

/* NOLINTBEGIN(readability-inconsistent-declaration-parameter-name) */
void* malloc(size_t bytes) { return Counted(__libc_malloc(bytes)); }
void* calloc(size_t count, size_t bytes) {
  return Counted(__libc_calloc(count, bytes));
}
void free(void* block) {
  __libc_free(block);
  ++calls;
}
/* NOLINTEND(readability-inconsistent-declaration-parameter-name) */

static void* Work(void* unused) {
  void* const blocks[] = {strdup("text"),         calloc(3, 700),
                          __libc_memalign(64, 9), __libc_valloc(1),
                          __libc_pvalloc(1),      aligned_alloc(32, 32)};
  for (size_t i = 0; i < sizeof blocks / sizeof *blocks; ++i) {
    if (malloc_usable_size(blocks[i]) == 0) abort();
    free(realloc(__libc_realloc(blocks[i], 3000), 200000));
  }
  return unused;
}

/* There are more stacks than glibc caches, so it frees with that cache locked.
 */
int main(void) {
  enum { kThreads = 16, kBytes = 16 << 20 };
  void* const held = memset(malloc(kBytes), 1, kBytes);
  for (int round = 0; round < 10; ++round) {
    pthread_t threads[kThreads];
    for (int i = 0; i < kThreads; ++i) {
      if (pthread_create(&threads[i], NULL, Work, NULL) != 0) abort();
    }
    for (int i = 0; i < kThreads; ++i) pthread_join(threads[i], NULL);
  }
  free(held);
  return calls < 1000;
}
