// Operation sequences on every kind of land. The first byte chooses the kind.

#include <cstddef>
#include <cstdint>
#include <cstdlib>
#include <iostream>

#include "tests/freelist/land/bit_table_check.h"

extern "C" int LLVMFuzzerTestOneInput(const uint8_t* data, size_t size) {
  if (size == 0) return 0;
  const auto kind = static_cast<unitheap::LandKind>(data[0] % 5);
  const auto outcome = CheckAgainstBitTable(kind, {data + 1, size - 1});
  if (!outcome.ok()) {
    std::cerr << outcome.status() << "\n";
    std::abort();
  }
  return 0;
}
