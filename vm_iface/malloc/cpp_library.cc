#include "vm_iface/malloc/cpp_library.h"

#include <dlfcn.h>

#include <cstdlib>
#include <initializer_list>

namespace unitheap::drop_in {

// The next definition in the global scope may be another allocator's, and there
// is none if only a plugin uses C++. So the libraries are asked by name.
void* LibraryForm::Find(bool may_load) {
  for (const char* const library : {"libstdc++.so.6", "libc++.so.1"}) {
    if (code_ != nullptr) break;
    void* const handle =
        dlopen(library, RTLD_LAZY | (may_load ? 0 : RTLD_NOLOAD));
    if (handle != nullptr) code_ = dlsym(handle, name_);
    dlerror();  // A failure is not the program's.
  }
  return code_;
}

void* LibraryForm::FindOrLoad() {
  for (const bool may_load : {false, true}) {
    if (void* const code = Find(may_load)) return code;
  }
  std::abort();
}

}  // namespace unitheap::drop_in
