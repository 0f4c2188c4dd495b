// One site leaks among busier ones. With -DBOEHM it uses Boehm GC.
// Usage: leaky [kill|wait]

#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#ifdef BOEHM
#include <gc.h>
#define ALLOCATE GC_malloc
#define FREE(block) ((void)(block))
#else
#define ALLOCATE malloc
#define FREE free
#endif

void* volatile leaked_list;
void* volatile recent[1000];

__attribute__((noinline)) void leak(void) {
  void** const node = ALLOCATE(200);
  *node = leaked_list;
  leaked_list = node;
}

__attribute__((noinline)) void replace(size_t slot, size_t bytes) {
  FREE(recent[slot]);
  recent[slot] = ALLOCATE(bytes);
}

int main(int argc, char** argv) {
  for (size_t i = 0; i < 5000000; ++i) {
    if (i % 10 == 0) leak();
    replace(i % 1000, i % 100 == 0 ? 5000 : 200);
  }
  const char* const ending = argc > 1 ? argv[1] : "";
  if (strcmp(ending, "kill") == 0) raise(SIGKILL);
  if (strcmp(ending, "wait") == 0) {
    puts("ready");
    fflush(stdout);
    getchar();
  }
  return 0;
}
