// The VM's heap: 4 GiB of addresses, in which a reference takes 32 bits.

#ifndef UNITHEAP_EXAMPLES_TINY_VM_CAGE_H_
#define UNITHEAP_EXAMPLES_TINY_VM_CAGE_H_

#include <cstddef>
#include <cstdint>
#include <stdexcept>
#include <utility>

#include "vm_iface/unitheap.hpp"

namespace tiny_vm {

// The lower half of an object's address.
enum class Ref : uint32_t { kNull = 0 };

// A multiple of every kernel's page, so that any block can be mapped from a
// file.
inline constexpr size_t kBlockBytes = 64 << 10;

constexpr size_t PagesIn(size_t bytes) { return bytes / UH_PAGE_BYTES; }

inline void Check(uh_status status) {
  if (status != UH_OK) throw std::runtime_error(uh_last_error());
}

template <typename T>
T Checked(uh::Expected<T> result) {
  Check(result.status());
  return *std::move(result);
}

class Cage {
 public:
  // A reservation of 4 GiB is aligned to 4 GiB.
  Cage()
      : heap_(
            Checked(uh::Heap::Create("name=tiny_vm,reservation=4G,limit=32M"))),
        base_(static_cast<std::byte*>(heap_.extent().first)),
        null_space_(NewSpace("null")),
        null_(Checked(null_space_.AcquireAt(base_, PagesIn(kBlockBytes),
                                            UH_UNCOMMITTED))) {}

  uh::Heap& heap() { return heap_; }
  uh::Space NewSpace(const char* name, const char* options = nullptr) {
    return Checked(uh::Space::Create(heap_, name, options));
  }

  std::byte* AddressOf(Ref ref) const {
    return base_ + static_cast<uint32_t>(ref);
  }
  static Ref RefTo(const void* address) {
    return static_cast<Ref>(reinterpret_cast<uintptr_t>(address));
  }

 private:
  uh::Heap heap_;
  std::byte* const base_;
  uh::Space null_space_;
  // Keeps objects away from the null reference, and makes following it fault.
  uh::PageBlock null_;
};

}  // namespace tiny_vm

#endif  // UNITHEAP_EXAMPLES_TINY_VM_CAGE_H_
