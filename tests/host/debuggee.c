/* debuggee HABIT: a host for valgrind and LeakSanitizer to watch. */

#include <stdlib.h>
#include <string.h>

#include "vm_iface/unitheap.h"

enum { kPages = 3, kBytes = kPages * UH_PAGE_BYTES };

static uh_heap* heap;
static uh_space* space;

static void check(uh_status status) {
  if (status != UH_OK) exit(2);
}

static char* acquire(unsigned flags) {
  void* block = NULL;
  check(uh_pages_acquire_aligned(space, kPages, 0, flags, &block));
  return block;
}

static void use(const volatile char* byte) {
  if (*byte == 77) exit(3);
}

static void behave(void) {
  for (int round = 0; round < 3; ++round) {
    char* const block = acquire(UH_ZEROED);
    use(block + kBytes - 1);
    check(uh_pages_resize(space, block, kPages + 1));
    memset(block, 1, kBytes + UH_PAGE_BYTES);
    check(uh_pages_release(space, block));
    if (round == 1) check(uh_heap_purge(heap));
  }
  uh_buffer stats;
  check(uh_heap_stats(heap, &stats));
  uh_buffer_free(&stats);
  check(uh_heap_verify(heap));
}

/* Leaves no copy of the pointers on the stack. */
__attribute__((noinline)) static void fill_with_pointers(void** slots) {
  for (int i = 0; i < 100; ++i) slots[i] = malloc(100);
}

int main(int count, char** arguments) {
  if (count != 2) return 2;
  const char* const habit = arguments[1];
  check(uh_heap_create(NULL, &heap));
  check(uh_space_create(heap, "pages", NULL, &space));
  behave();
  char* const block = acquire(0);
  if (strcmp(habit, "reads-unwritten") == 0) use(block);
  if (strcmp(habit, "reads-past-the-end") == 0) use(block + kBytes);
  fill_with_pointers((void**)block);
  if (strcmp(habit, "leaks") == 0) memset(block, 0, kBytes);
  if (strcmp(habit, "reads-released") == 0) {
    check(uh_pages_release(space, block));
    use(block);
  }
  return 0;
}
