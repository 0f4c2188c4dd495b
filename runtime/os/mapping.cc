#include "runtime/os/mapping.h"

#include <algorithm>
#include <cstdint>

namespace unitheap {

absl::StatusOr<Mapping> Mapping::Aligned(VirtualMemory& os, Bytes size,
                                         Bytes alignment) {
  // The slack stays mapped: it is never touched, and trimming it could fail.
  const Bytes slack = alignment - std::min(alignment, os.PageSize());
  const absl::StatusOr<MemoryRange> whole = os.Map(size + slack);
  if (!whole.ok()) return whole.status();
  const size_t skipped =
      -reinterpret_cast<uintptr_t>(whole->data()) & (alignment.value() - 1);
  Mapping mapping;
  mapping.whole_ = {whole->data(), Unmapper{&os, whole->size()}};
  mapping.range_ = whole->subspan(skipped, size.value());
  return mapping;
}

absl::StatusOr<Mapping> Mapping::ForTable(VirtualMemory& os, Bytes size) {
  const Bytes page = os.PageSize();
  const size_t pages = (size.value() + page.value() - 1) / page.value();
  absl::StatusOr<Mapping> mapping = Aligned(os, page * pages, page);
  // A kernel that refuses the advice has no huge pages to avoid.
  if (mapping.ok()) os.SetHugePages(mapping->range(), false).IgnoreError();
  return mapping;
}

void Mapping::Unmapper::operator()(std::byte* first) const {
  // Unmapping can split a merged mapping, and so fail at vm.max_map_count. The
  // address space is lost then, but the memory need not be.
  if (!os->Unmap({first, size}).ok()) os->Discard({first, size}).IgnoreError();
}

}  // namespace unitheap
