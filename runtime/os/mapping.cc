#include "runtime/os/mapping.h"

#include <algorithm>
#include <atomic>
#include <bit>
#include <cstdint>

namespace unitheap {
namespace {

// Earmarks lie between one of these addresses and its double. Linux maps from
// the top of 47 or of 39 bits downward, and valgrind from the bottom of 36 up.
constexpr uintptr_t kQuietPlaces[] = {uintptr_t{1} << 45, uintptr_t{1} << 37,
                                      uintptr_t{1} << 35};
constexpr int kTriesPerPlace = 8;

std::atomic<size_t> earmarks_tried{0};

}  // namespace

absl::StatusOr<Mapping> Mapping::Reserve(VirtualMemory& os, Bytes size,
                                         Bytes alignment) {
  // The slack stays mapped: it is never touched, and trimming it could fail.
  const Bytes slack = alignment - std::min(alignment, os.PageSize());
  const absl::StatusOr<MemoryRange> whole = os.Reserve(size + slack, nullptr);
  if (!whole.ok()) return whole.status();
  const size_t skipped =
      -reinterpret_cast<uintptr_t>(whole->data()) & (alignment.value() - 1);
  return Mapping(os, *whole, whole->subspan(skipped, size.value()));
}

absl::StatusOr<Mapping> Mapping::Earmark(VirtualMemory& os, Bytes size,
                                         Bytes alignment) {
  const size_t step = std::bit_ceil(size.value());
  absl::StatusOr<MemoryRange> start;
  for (const uintptr_t place : kQuietPlaces) {
    for (int i = 0; i < kTriesPerPlace; ++i) {
      // Mapping its start keeps other earmarks of this size away.
      const uintptr_t address = place + earmarks_tried++ * step % place;
      start = os.Reserve(alignment, reinterpret_cast<std::byte*>(address));
      if (start.ok()) return Mapping(os, *start, {start->data(), size.value()});
    }
  }
  return start.status();
}

absl::StatusOr<Mapping> Mapping::ReserveTable(VirtualMemory& os, Bytes size) {
  const Bytes page = os.PageSize();
  const size_t pages = (size.value() + page.value() - 1) / page.value();
  absl::StatusOr<Mapping> mapping = Reserve(os, page * pages, page);
  // A kernel that refuses the advice has no huge pages to avoid.
  if (mapping.ok()) os.SetHugePages(mapping->range(), false).IgnoreError();
  return mapping;
}

absl::StatusOr<Mapping> Mapping::ForTable(VirtualMemory& os, Bytes size) {
  absl::StatusOr<Mapping> mapping = ReserveTable(os, size);
  if (!mapping.ok()) return mapping;
  if (absl::Status status = os.Commit(mapping->range()); !status.ok()) {
    return status;
  }
  return mapping;
}

MemoryRange Mapping::mapped() const {
  return range_.first(std::min(range_.size(), whole_.get_deleter().size));
}

absl::Status Mapping::Extend(Bytes size) {
  Unmapper& whole = whole_.get_deleter();
  if (size.value() <= whole.size) return absl::OkStatus();
  const absl::StatusOr<MemoryRange> more =
      whole.os->Reserve(size - Bytes(whole.size), whole_.get() + whole.size);
  if (more.ok()) whole.size = size.value();
  return more.status();
}

void Mapping::Unmapper::operator()(std::byte* first) const {
  // Unmapping can split a merged mapping, and so fail at vm.max_map_count. The
  // address space is lost then, but the memory need not be.
  if (!os->Unmap({first, size}).ok()) os->Discard({first, size}).IgnoreError();
}

}  // namespace unitheap
