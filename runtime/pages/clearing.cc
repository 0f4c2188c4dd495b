#include "runtime/pages/clearing.h"

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <cstring>

#include "runtime/base/page.h"

namespace unitheap {
namespace {

size_t BytesToBoundary(const std::byte* address, size_t step) {
  return -reinterpret_cast<uintptr_t>(address) & (step - 1);
}

}  // namespace

MemoryRange WholePagesIn(MemoryRange range, Bytes page) {
  range = range.subspan(
      std::min(range.size(), BytesToBoundary(range.data(), page.value())));
  return range.first(range.size() / page.value() * page.value());
}

bool IsZero(MemoryRange range) {
  return range.empty() ||
         (range[0] == std::byte{0} &&
          std::memcmp(range.data(), range.data() + 1, range.size() - 1) == 0);
}

// Neighbouring pages are cleared together, which memset does faster.
void ClearWrittenPages(MemoryRange range) {
  std::byte* const end = range.data() + range.size();
  std::byte* written = range.data();
  for (std::byte* page = written; page != end;) {
    const size_t size = std::min(static_cast<size_t>(end - page),
                                 BytesToBoundary(page + 1, kPageBytes) + 1);
    if (IsZero({page, size})) {
      std::fill(written, page, std::byte{0});
      written = page + size;
    }
    page += size;
  }
  std::fill(written, end, std::byte{0});
}

void ClearAndDiscard(VirtualMemory& os, MemoryRange range) {
  const MemoryRange whole = WholePagesIn(range, os.PageSize());
  if (whole.empty() || !os.Discard(whole).ok()) return ClearWrittenPages(range);
  ClearWrittenPages({range.data(), whole.data()});
  ClearWrittenPages({whole.data() + whole.size(), range.data() + range.size()});
}

}  // namespace unitheap
