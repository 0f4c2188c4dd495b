// Sequences of the calls that commit, protect, map and place pages.

#include <array>
#include <cstddef>
#include <cstdint>
#include <cstdlib>
#include <iostream>
#include <string>

#include "tests/runtime/spaces/page/vm_model.h"

namespace unitheap {

extern "C" int LLVMFuzzerTestOneInput(const uint8_t* data, size_t size) {
  constexpr std::array kOptions = {"", "released=poison", "released=protect"};
  Choices choices({data, size});
  const std::string fault =
      CheckVmPages(kOptions[choices.Below(kOptions.size())], choices);
  if (fault.empty()) return 0;
  std::cerr << fault << "\n";
  std::abort();
}

}  // namespace unitheap
