// Tells whether a call came from the C library, the dynamic loader, or the
// unwinder that the C library uses.

#ifndef UNITHEAP_VM_IFACE_MALLOC_GLIBC_CODE_H_
#define UNITHEAP_VM_IFACE_MALLOC_GLIBC_CODE_H_

#include <cstdint>

namespace unitheap::drop_in {

class GlibcCode {
 public:
  // It takes a lock of the loader's, so call it once, from a constructor.
  static GlibcCode Find();

  // Any code may be glibc's if either of its parts was not found.
  bool Contains(const void* code) const {
    return libc_.Contains(code) || loader_.Contains(code) || libc_.size == 0 ||
           loader_.size == 0;
  }
  bool IsLoader(const void* code) const { return loader_.Contains(code); }
  bool IsUnwinder(const void* code) const { return unwinder_.Contains(code); }
  // Whether the program has a `free` of its own, which hides who calls it.
  bool is_free_wrapped() const { return is_free_wrapped_; }

 private:
  struct Segment {
    bool Contains(const void* code) const {
      return reinterpret_cast<uintptr_t>(code) - first < size;
    }

    uintptr_t first = 0;
    uintptr_t size = 0;
  };

  Segment libc_;
  Segment loader_;
  Segment unwinder_;
  bool is_free_wrapped_ = false;
};

}  // namespace unitheap::drop_in

#endif  // UNITHEAP_VM_IFACE_MALLOC_GLIBC_CODE_H_
