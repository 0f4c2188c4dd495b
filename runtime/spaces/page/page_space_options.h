// The options that only a space of pages has.

#ifndef UNITHEAP_RUNTIME_SPACES_PAGE_PAGE_SPACE_OPTIONS_H_
#define UNITHEAP_RUNTIME_SPACES_PAGE_PAGE_SPACE_OPTIONS_H_

#include "freelist/quantity.h"

namespace unitheap {

struct PageSpaceOptions {
  static constexpr Bytes kMostGuard{size_t{1} << 36};

  // Each block follows the last, until the space is reset. The design is that
  // of MMTk's monotone page resource.
  bool bump = false;
  // Its blocks are executable, and are written through a second view.
  bool code = false;
  // Inaccessible, on each side of each block.
  Bytes guard{};
  // All its requests and commits may use the heap's reserve.
  bool use_reserve = false;
};

}  // namespace unitheap

#endif  // UNITHEAP_RUNTIME_SPACES_PAGE_PAGE_SPACE_OPTIONS_H_
