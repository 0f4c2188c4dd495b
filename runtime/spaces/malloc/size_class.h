// The sizes that small blocks are rounded up to.

#ifndef UNITHEAP_RUNTIME_SPACES_MALLOC_SIZE_CLASS_H_
#define UNITHEAP_RUNTIME_SPACES_MALLOC_SIZE_CLASS_H_

#include <cstddef>

#include "freelist/quantity.h"
#include "freelist/size_classes.h"

namespace unitheap::malloc_heap {

inline constexpr Bytes kDefaultAlignment{16};

// Every 16 bytes up to 256, then eight sizes for each doubling. A size that is
// a multiple of a power of two has a class that is one too.
class SizeClass {
  using Classes = internal::LogLinearClasses<16, 8>;

 public:
  static constexpr Bytes kMaxSize{1024};
  static constexpr size_t kCount =
      Classes::ClassOf(kMaxSize.value() / kDefaultAlignment.value());

  // `bytes` is at most kMaxSize.
  static constexpr SizeClass For(Bytes bytes) {
    const size_t last = bytes == Bytes(0) ? 0 : bytes.value() - 1;
    return SizeClass(Classes::ClassOf(last / kDefaultAlignment.value()));
  }

  constexpr explicit SizeClass(size_t index) : index_(index) {}

  constexpr size_t index() const { return index_; }
  constexpr Bytes size() const {
    return kDefaultAlignment * Classes::FirstIn(index_ + 1);
  }

 private:
  size_t index_;
};

}  // namespace unitheap::malloc_heap

#endif  // UNITHEAP_RUNTIME_SPACES_MALLOC_SIZE_CLASS_H_
