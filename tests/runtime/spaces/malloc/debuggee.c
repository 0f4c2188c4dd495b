/* debuggee HABIT: a user of a malloc heap and a pool, for valgrind and
 * LeakSanitizer to watch. */

#include <pthread.h>
#include <stdlib.h>
#include <string.h>

#include "vm_iface/unitheap.h"

enum { kSizes = 3 };
static const size_t sizes[kSizes] = {24, 3000, 64 * UH_PAGE_BYTES};

static uh_heap* heap;
static uh_malloc_heap* objects;
static uh_pool* pool;

static void check(uh_status status) {
  if (status != UH_OK) exit(2);
}

#define USE(byte) \
  if (*(const volatile char*)(byte) == 77) exit(3)

static char* filled(size_t bytes) {
  return memset(uh_malloc(objects, bytes), 1, bytes);
}

static char* filled_from_pool(size_t bytes) {
  void* block = NULL;
  check(uh_pool_alloc(pool, bytes, 0, &block));
  return memset(block, 1, bytes);
}

static void* free_block(void* block) {
  check(uh_free(objects, block));
  check(uh_free(objects, filled(100)));
  return NULL;
}

static int use_block(void* block, size_t usable, void* context) {
  USE(block);
  memset(block, 1, usable);
  return context != NULL;
}

static void behave(size_t bytes) {
  char* block = uh_calloc(objects, 1, bytes);
  char* const neighbour = filled(bytes);
  for (size_t now = bytes; now < 4 * bytes; now += bytes / 3) {
    block = uh_realloc(objects, block, now);
    USE(block + bytes - 1);
    block[now - 1] = 1;
  }
  block = uh_realloc(objects, block, 5);
  USE(block + 4);
  memset(block, 1, uh_usable_size(objects, block));
  check(uh_malloc_heap_walk(objects, use_block, NULL));
  pthread_t thread;
  if (pthread_create(&thread, NULL, free_block, block) != 0) exit(2);
  pthread_join(thread, NULL);

  char* const first = filled_from_pool(bytes);
  char* const second = filled_from_pool(bytes);
  check(uh_pool_free(pool, first, bytes));
  check(uh_heap_purge(heap));
  check(uh_heap_verify(heap));
  check(uh_pool_free(pool, second, bytes));
  check(uh_free(objects, neighbour));
}

/* Makes six mistakes. */
static void misbehave(size_t bytes) {
  char* block = filled(bytes);
  USE(block + bytes);
  block = uh_realloc(objects, block, bytes - 9);
  USE(block + bytes - 9);
  check(uh_free(objects, block));
  USE(block + 1);
  USE(uh_malloc(objects, bytes)); /* It was never written. */

  block = filled_from_pool(bytes - 1);
  USE(block + bytes - 1);
  check(uh_pool_free(pool, block, bytes - 1));
  USE(block);
}

/* Leaves no copy of the pointers on the stack. */
__attribute__((noinline)) static void hold_pointers(size_t bytes, int lose) {
  char* const blocks[] = {filled(bytes), filled_from_pool(bytes)};
  for (int i = 0; i < 2; ++i) {
    for (int slot = 0; slot < 3; ++slot) ((void**)blocks[i])[slot] = malloc(9);
    if (lose) memset(blocks[i], 0, bytes);
  }
}

int main(int count, char** arguments) {
  if (count != 2) return 2;
  const char* const habit = arguments[1];
  check(uh_heap_create(NULL, &heap));
  check(uh_malloc_heap_create(heap, "objects", NULL, &objects));
  check(uh_pool_create(heap, "pool", "node_limit=0", &pool));
  for (int i = 0; i < kSizes; ++i) behave(sizes[i]);
  for (int i = 0; i < kSizes; ++i) {
    if (strcmp(habit, "misbehaves") == 0) misbehave(sizes[i]);
    hold_pointers(sizes[i], strcmp(habit, "leaks") == 0);
  }
  return 0;
}
