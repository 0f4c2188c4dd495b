// Operation sequences on the free list in each order, and on the whole heap.

#include <cstddef>
#include <cstdint>
#include <cstdlib>
#include <iostream>

#include "tests/runtime/spaces/malloc/checks.h"

namespace unitheap::malloc_heap {
namespace {

absl::Status Check(Choices choices) {
  if (choices.Below(4) == 0) {
    const auto order = static_cast<OrderKind>(choices.Below(3));
    return CheckList(order, size_t{8} << choices.Below(2), choices);
  }
  // Each has a limit, which keeps an input from exhausting the reservation.
  constexpr const char* kHeaps[] = {"limit=64M", "limit=1M", "limit=40K",
                                    "limit=2M,released=protect"};
  constexpr const char* kMallocs[] = {"", "single_threaded=yes", "debug=yes"};
  const char* const heap = kHeaps[choices.Below(std::size(kHeaps))];
  return CheckHeap(heap, kMallocs[choices.Below(std::size(kMallocs))], choices);
}

}  // namespace
}  // namespace unitheap::malloc_heap

extern "C" int LLVMFuzzerTestOneInput(const uint8_t* data, size_t size) {
  const absl::Status status =
      unitheap::malloc_heap::Check(unitheap::Choices({data, size}));
  if (!status.ok()) {
    std::cerr << status << "\n";
    std::abort();
  }
  return 0;
}
