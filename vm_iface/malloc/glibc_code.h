// Tells whether a call came from the C library, the dynamic loader, or the
// unwinder that the C library uses.

#ifndef UNITHEAP_VM_IFACE_MALLOC_GLIBC_CODE_H_
#define UNITHEAP_VM_IFACE_MALLOC_GLIBC_CODE_H_

#include <array>
#include <cstdint>

namespace unitheap::drop_in {

class GlibcCode {
 public:
  // It takes a lock of the loader's, so call it once, from a constructor.
  static GlibcCode Find();

  bool Contains(const void* code) const {
    const auto address = reinterpret_cast<uintptr_t>(code);
    return segments_[0].Contains(address) || segments_[1].Contains(address);
  }

  bool IsUnwinder(const void* code) const {
    return unwinder_.Contains(reinterpret_cast<uintptr_t>(code));
  }

 private:
  struct Segment {
    bool Contains(uintptr_t address) const { return address - first < size; }

    uintptr_t first = 0;
    uintptr_t size =
        UINTPTR_MAX;  // Until it is found, any code may be glibc's.
  };

  std::array<Segment, 2> segments_{};
  Segment unwinder_{.size = 0};
};

}  // namespace unitheap::drop_in

#endif  // UNITHEAP_VM_IFACE_MALLOC_GLIBC_CODE_H_
