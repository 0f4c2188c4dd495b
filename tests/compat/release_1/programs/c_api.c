/* Calls every function of release 1.0, with every option of that release. */

#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unitheap/unitheap.h>
#include <unitheap/unitheap_gc.h>
#include <unitheap/unitheap_server.h>

static void require(int holds, int line) {
  if (holds) return;
  fprintf(stderr, "c_api.c:%d: %s\n", line, uh_last_error());
  exit(1);
}

#define REQUIRE(condition) require(condition, __LINE__)
#define OK(call) REQUIRE((call) == UH_OK)

static void count_call(uh_space* space, size_t bytes, void* calls) {
  if (space != NULL && bytes > 0) ++*(int*)calls;
}

static void use_pages(uh_heap* heap) {
  uh_space* space = NULL;
  void* blocks[2] = {NULL, NULL};
  size_t size = 0;
  int calls = 0;
  OK(uh_space_create(heap, "pages", "limit=1M extent=8M", &space));
  REQUIRE(strcmp(uh_space_name(space), "pages") == 0);
  OK(uh_space_extent(space, &blocks[0], &size));
  REQUIRE(size == 8 << 20);
  OK(uh_pages_acquire(space, 4, &blocks[0]));
  OK(uh_pages_acquire_aligned(space, 1, 65536, UH_ZEROED, &blocks[1]));
  REQUIRE((uintptr_t)blocks[1] % 65536 == 0 && *(char*)blocks[1] == 0);
  REQUIRE(uh_heap_space_of(heap, blocks[0]) == space);
  OK(uh_pages_resize(space, blocks[0], 2));
  OK(uh_pages_size(space, blocks[0], &size));
  REQUIRE(size == 2);
  REQUIRE(uh_pages_release(space, (char*)blocks[0] + UH_PAGE_BYTES) ==
          UH_INTERIOR_ADDRESS);
  OK(uh_pages_release_batch(space, blocks, 2));
  REQUIRE(uh_pages_release(space, blocks[0]) == UH_DOUBLE_FREE);

  OK(uh_heap_set_limit_callback(heap, count_call, &calls));
  REQUIRE(uh_pages_acquire(space, 300, &blocks[0]) == UH_OUT_OF_MEMORY);
  REQUIRE(calls > 0);
  OK(uh_heap_set_limit_callback(heap, NULL, NULL));
  OK(uh_space_set_limit(space, UH_NO_LIMIT));
  OK(uh_pages_acquire(space, 300, &blocks[0]));
  uh_space_destroy(space);
}

static void use_pool(uh_heap* heap) {
  uh_pool* pool = NULL;
  void* block = NULL;
  OK(uh_pool_create(heap, "pool", "grain=16,grow_by=128K,node_limit=1M",
                    &pool));
  OK(uh_pool_alloc(pool, 100, 64, &block));
  REQUIRE(uh_heap_space_of(heap, block) == uh_pool_space(pool));
  OK(uh_pool_free(pool, block, 100));
}

static int count_block(void* block, size_t usable_bytes, void* blocks) {
  if (block != NULL && usable_bytes > 0) ++*(int*)blocks;
  return 0;
}

static void use_malloc(uh_heap* heap, const char* options) {
  uh_malloc_heap* objects = NULL;
  int blocks = 0;
  OK(uh_malloc_heap_create(heap, "malloc", options, &objects));
  char* text = uh_calloc(objects, 10, 3);
  REQUIRE(text != NULL && text[29] == 0);
  text[0] = 'x';
  text = uh_realloc(objects, text, 100000);
  REQUIRE(text[0] == 'x' && uh_usable_size(objects, text) >= 100000);
  REQUIRE(uh_heap_space_of(heap, text) == uh_malloc_heap_space(objects));
  REQUIRE((uintptr_t)uh_aligned_alloc(objects, 256, 10) % 256 == 0);
  OK(uh_free(objects, uh_malloc(objects, 1)));
  OK(uh_malloc_heap_walk(objects, count_block, &blocks));
  REQUIRE(blocks == 2);
}

struct Node {
  struct Node* next;
  char* leaf;
  size_t number;
};

static struct Node* list;

static void visit_roots(uh_gc_tracer* tracer, void* context) {
  uh_gc_visit(tracer, *(void**)context);
}

static void trace(uh_gc_tracer* tracer, void* object, void* context) {
  (void)context;
  uh_gc_visit_array(tracer, object, 2);
}

static void visit_word(uh_gc_tracer* tracer, void* context) {
  uh_gc_visit_conservative(tracer, context, sizeof(void*));
}

static void do_nothing(void* context) { (void)context; }

/* Old nodes come to point at new leaves, by plain stores. */
static void churn(uh_gc_mutator* mutator) {
  enum { kNodes = 500, kRounds = 100 };
  size_t inline_allocations = 0;
  list = NULL;
  for (size_t i = 0; i < kNodes; ++i) {
    struct Node* node = uh_gc_alloc(mutator, sizeof *node, UH_GC_TRACED);
    REQUIRE(node != NULL && node->next == NULL && node->number == 0);
    *node = (struct Node){list, NULL, i};
    list = node;
  }
  for (int round = 1; round <= kRounds; ++round) {
    for (struct Node* node = list; node != NULL; node = node->next) {
      const size_t bytes = 1 + node->number % 300;
      REQUIRE(round == 1 || node->leaf[bytes - 1] == round - 1);
      const size_t size = (bytes - 1) / UH_GC_GRANULE_BYTES;
      const char* const next = size < UH_GC_INLINE_SIZES && mutator->gate
                                   ? mutator->cursors[UH_GC_LEAF][size].next
                                   : NULL;
      node->leaf = uh_gc_alloc(mutator, bytes, UH_GC_LEAF);
      REQUIRE(node->leaf != NULL && node->leaf[bytes - 1] == 0);
      node->leaf[bytes - 1] = (char)round;
      inline_allocations += node->leaf == next;
    }
    OK(uh_gc_safepoint(mutator));
  }
  REQUIRE(inline_allocations > kNodes * kRounds / 2);
}

static void use_precise_collector(uh_heap* heap) {
  uh_gc* gc = NULL;
  uh_gc_mutator* mutator = NULL;
  uh_gc_weak weak = 0;
  void* object = NULL;
  OK(uh_gc_create(heap, "precise",
                  "min_heap=1M,growth=50,markers=2,mark_stack=1M,stress=0",
                  visit_roots, trace, &list, &gc));
  OK(uh_gc_attach(gc, NULL, NULL, &mutator));
  churn(mutator);
  REQUIRE(uh_gc_find(gc, &list->number, NULL) == list);

  void* const doomed = uh_gc_alloc_slow(mutator, 8, UH_GC_LEAF);
  OK(uh_gc_weak_create(mutator, doomed, &weak));
  OK(uh_gc_finalize_later(mutator, doomed));
  OK(uh_gc_collect(mutator));
  OK(uh_gc_weak_get(mutator, weak, &object));
  REQUIRE(object == NULL);
  OK(uh_gc_next_finalizable(mutator, &object));
  REQUIRE(object == doomed);
  OK(uh_gc_weak_destroy(mutator, weak));
  OK(uh_gc_park(mutator, do_nothing, NULL));
  OK(uh_gc_safepoint_slow(mutator));
  OK(uh_gc_detach(mutator));
}

static void use_conservative_collector(uh_heap* heap) {
  uh_gc* gc = NULL;
  uh_gc_mutator* mutator = NULL;
  void* held = NULL;
  OK(uh_gc_create(heap, "conservative", "scan_stacks=no,min_heap=1M", NULL,
                  NULL, NULL, &gc));
  OK(uh_gc_add_range(gc, &list, sizeof(void*)));
  OK(uh_gc_attach(gc, visit_word, &held, &mutator));
  held = uh_gc_alloc(mutator, 40, UH_GC_LEAF);
  churn(mutator);
  OK(uh_gc_remove_range(gc, &list));
  OK(uh_gc_collect(mutator));
  REQUIRE(uh_gc_find(gc, held, NULL) == held);
  REQUIRE(uh_heap_space_of(heap, held) == uh_gc_space(gc));
  OK(uh_gc_detach(mutator));
}

int main(void) {
  uh_heap* heap = NULL;
  uh_buffer buffer = {NULL, 0};
  OK(
      uh_heap_create("name=old,limit=64M,reservation=256M,purge_delay=10ms,"
                     "purge_thread=no,huge_pages=system,released=keep,"
                     "stats_file=saved.snapshot,stats_socket=vm.sock",
                     &heap));
  OK(uh_stats_server_start(heap));
  REQUIRE(strcmp(uh_heap_option(heap, "LIMIT"), "64M") == 0);
  REQUIRE(uh_version()[0] == UH_VERSION[0]);
  use_pages(heap);
  use_pool(heap);
  use_malloc(heap, NULL);
  use_malloc(heap, "single_threaded=yes,debug=yes");
  use_precise_collector(heap);
  use_conservative_collector(heap);
  OK(uh_heap_set_limit(heap, 100 << 20));
  OK(uh_heap_tick(heap));
  OK(uh_heap_purge(heap));
  OK(uh_heap_verify(heap));
  OK(uh_heap_stats(heap, &buffer));
  uh_buffer_free(&buffer);
  OK(uh_snapshot(UH_MAX_MAP_RUNS, &buffer));
  uh_buffer_free(&buffer);
  REQUIRE(uh_fail(UH_CORRUPT, "mine") == UH_CORRUPT);
  REQUIRE(strcmp(uh_status_name(uh_last_status()), "UH_CORRUPT") == 0);
  uh_heap_destroy(heap);
  return 0;
}
