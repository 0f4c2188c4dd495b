// A program that replaces just the two basic forms, with a header of its own.
// Every other form must reach them.

#include <dlfcn.h>

#include <cstdlib>
#include <new>
#include <string>

#include "tests/vm_iface/guest.h"

namespace {
constexpr size_t kHeader = 16;
int news = 0;
int deletes = 0;
}  // namespace

[[gnu::noinline]] void* operator new(size_t bytes) {
  ++news;
  char* const header = static_cast<char*>(std::malloc(bytes + kHeader));
  return header + kHeader;
}

[[gnu::noinline]] void operator delete(void* block) noexcept {
  ++deletes;
  std::free(static_cast<char*>(block) - kHeader);
}

int main() {
  CHECK(news == 0);
  operator delete(operator new(8), 8);
  operator delete[](operator new[](8), 8);
  CHECK(dlsym(RTLD_DEFAULT, "no_such_name") == nullptr);
  operator delete(operator new(8, std::nothrow), std::nothrow);
  operator delete[](operator new[](8, std::nothrow));
  CHECK(dlerror() != nullptr);  // Those did not go to the loader.
  CHECK(Opaque(news) == 4 && Opaque(deletes) == 4);
}
