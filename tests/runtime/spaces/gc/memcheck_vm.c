/* memcheck_vm behaves|reads-collected: a conservative VM for valgrind to watch.
 * Its stack, its roots and its objects hold words that it never wrote. */

#include <stdlib.h>
#include <string.h>

#include "vm_iface/unitheap_gc.h"

enum { kRoots = 64 };

static void check(uh_status status) {
  if (status != UH_OK) exit(2);
}

static void** make(uh_gc_mutator* self, size_t bytes, uh_gc_kind kind) {
  void** const object = uh_gc_alloc(self, bytes, kind);
  if (object == NULL || object[bytes / sizeof *object - 1] != NULL) exit(2);
  return object;
}

int main(int count, char** arguments) {
  if (count != 2) return 2;
  uh_heap* heap;
  uh_gc *gc, *precise;
  uh_gc_mutator* self;
  uh_gc_kind mixed;
  void** const roots = malloc((kRoots + 1) * sizeof *roots);
  check(uh_heap_create(NULL, &heap));
  check(uh_gc_create(heap, "vm", "min_heap=256K,generational=yes", NULL, NULL,
                     NULL, &gc));
  check(uh_gc_define_kind(gc, "mixed", "r?", NULL, &mixed));
  check(uh_gc_add_range(gc, roots, (kRoots + 1) * sizeof *roots));
  check(uh_gc_attach(gc, NULL, NULL, &self));
  for (size_t i = 0; i < 20000; ++i) {
    void** const object =
        make(self, i % 500 == 0 ? 20000 : 48, i % 2 ? mixed : UH_GC_TRACED);
    object[0] = i < kRoots ? NULL : roots[i % kRoots];
    object[1] = roots[kRoots];
    if (i % 2 == 0 || i < kRoots) roots[i % kRoots] = object;
  }
  check(uh_gc_collect(self));
  check(uh_gc_detach(self));
  check(uh_heap_verify(heap));

  /* Its neighbour survives, so the page stays the collector's. */
  check(uh_gc_create(heap, "precise", "scan_stacks=no,past_end=never", NULL,
                     NULL, NULL, &precise));
  check(uh_gc_attach(precise, NULL, NULL, &self));
  check(uh_gc_add_range(precise, roots, sizeof *roots));
  void* volatile* const dropped = make(self, 16, UH_GC_LEAF);
  roots[0] = make(self, 16, UH_GC_LEAF);
  check(uh_gc_collect(self));
  if (strcmp(arguments[1], "reads-collected") == 0 && *dropped) return 3;
  uh_heap_destroy(heap);
  free(roots);
  return 0;
}
