// Operation sequences on page spaces.

#include <cstddef>
#include <cstdint>
#include <cstdlib>
#include <iostream>
#include <string>

#include "tests/runtime/page_check.h"

namespace unitheap {

extern "C" int LLVMFuzzerTestOneInput(const uint8_t* data, size_t size) {
  Choices choices({data, size});
  const auto heap =
      Heap::Create({.reservation = Chunks(128),
                    .purge_delay = std::chrono::seconds(0),
                    .purge_thread = false,
                    .released = static_cast<ReleasedPages>(choices.Below(3))});
  const std::string fault = CheckPages(**heap, choices);
  if (fault.empty()) return 0;
  std::cerr << fault << "\n";
  std::abort();
}

}  // namespace unitheap
