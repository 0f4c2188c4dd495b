// The forms of operator new in the program's own C++ library. Each asks malloc
// again, runs the program's new-handler, and throws or catches an exception
// that the program's runtime knows.

#ifndef UNITHEAP_VM_IFACE_MALLOC_CPP_LIBRARY_H_
#define UNITHEAP_VM_IFACE_MALLOC_CPP_LIBRARY_H_

#include <atomic>

namespace unitheap::drop_in {

class LibraryForm {
 public:
  constexpr explicit LibraryForm(const char* mangled_name)
      : name_(mangled_name) {}

  template <typename... Args>
  [[gnu::cold, gnu::noinline]] void* operator()(Args... args) {
    return reinterpret_cast<void* (*)(Args...)>(FindOrLoad())(args...);
  }

  // Spares later calls the loader and its lock, if the library is loaded.
  void Prepare() { Find(/*may_load=*/false); }

 private:
  void* Find(bool may_load);
  void* FindOrLoad();

  const char* const name_;
  std::atomic<void*> code_{nullptr};
};

}  // namespace unitheap::drop_in

#endif  // UNITHEAP_VM_IFACE_MALLOC_CPP_LIBRARY_H_
