// Operation sequences on a range pool.

#include <cstddef>
#include <cstdint>
#include <cstdlib>
#include <iostream>

#include "tests/runtime/spaces/pool/pool_check.h"

extern "C" int LLVMFuzzerTestOneInput(const uint8_t* data, size_t size) {
  const absl::Status status = unitheap::CheckPoolAgainstModel({data, size});
  if (!status.ok()) {
    std::cerr << status << "\n";
    std::abort();
  }
  return 0;
}
