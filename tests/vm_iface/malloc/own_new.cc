// Every other form must reach the two in own_forms.cc.

#include <dlfcn.h>

#include <new>

#include "tests/vm_iface/guest.h"

extern int news;
extern int deletes;
extern void* earliest;

int main() {
  CHECK(news == 1);
  operator delete[](earliest);
  operator delete(operator new(8), 8);
  operator delete[](operator new[](8), 8);
  CHECK(dlsym(RTLD_DEFAULT, "no_such_name") == nullptr);
  operator delete(operator new(8, std::nothrow), std::nothrow);
  operator delete[](operator new[](8, std::nothrow));
  CHECK(dlerror() != nullptr);  // Those did not go to the loader.
  CHECK(Opaque(news) == 5 && Opaque(deletes) == 5);
}
