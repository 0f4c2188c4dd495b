// C++ code for a host that has none. It also stands for another allocator,
// whose operator new comes after the drop-in's and must never be called.

#include <cstdlib>
#include <forward_list>
#include <new>

#include "tests/vm_iface/guest.h"

void* OthersNew(size_t bytes) asm("_Znwm");
void* OthersNew(size_t /*bytes*/) { std::abort(); }

extern "C" int CatchesExhaustion() try {
  std::forward_list<size_t> list;
  while (true) Opaque(&list.emplace_front());
} catch (const std::bad_alloc&) {
  return 1;
}

// Frees one block of the host's, grows another, and gives a new one back.
extern "C" void* Trade(void* to_free, void* to_grow) {
  std::free(to_free);
  std::free(Opaque(std::realloc(to_grow, 5000)));
  return aligned_alloc(64, 640);
}
