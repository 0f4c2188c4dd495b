// Prints the ELF virtual address of a call that is inlined twice. The test
// finds the line of each call by its comment.

#include <stdio.h>

// The linker puts it at address 0 of a position-independent program.
extern const char __ehdr_start[];

__attribute__((noinline)) static void PrintCaller(void) {
  printf("%td\n", (const char*)__builtin_return_address(0) - 1 - __ehdr_start);
}

__attribute__((always_inline)) static inline void Inner(void) {
  PrintCaller();  // In Inner.
}

__attribute__((always_inline)) static inline void Middle(void) {
  Inner();  // In Middle.
}

__attribute__((noinline)) int Outer(void) {
  Middle();  // In Outer.
  return fflush(stdout);
}

int main(void) { return Outer(); }
