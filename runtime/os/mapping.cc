#include "runtime/os/mapping.h"

#include <algorithm>
#include <atomic>
#include <bit>
#include <cstdint>
#include <utility>

namespace unitheap {
namespace {

struct Place {
  uintptr_t first;
  size_t size;
};

// Of 47 or of 39 bits, Linux maps from the top downward and loads a program at
// two thirds, and V8 scatters its pages over the lower half. Valgrind maps from
// the bottom of 36 bits up.
constexpr Place kQuietPlaces[] = {{uintptr_t{1} << 46, size_t{5} << 42},
                                  {uintptr_t{1} << 38, size_t{5} << 34},
                                  {uintptr_t{1} << 35, size_t{1} << 35}};
constexpr int kTriesPerPlace = 8;

// Hands out stretches of the quiet places in turn, each a multiple of its size
// from the start of its place. The loader's random choice of our own address
// picks the first, so a heap's address is as hard to guess as a mapping's.
class Stretches {
 public:
  static size_t Seed() { return reinterpret_cast<uintptr_t>(&taken_) >> 12; }

  static uintptr_t Take(Place place, size_t size) {
    for (size_t taken = taken_;;) {
      const size_t at = ((Seed() << 30) + taken) % place.size;
      const size_t next = (at + size - 1) / size * size;
      const size_t first = next + size <= place.size ? next : place.size;
      if (taken_.compare_exchange_weak(taken, taken + (first - at) + size))
        return place.first + first % place.size;
    }
  }

 private:
  static constinit inline std::atomic<size_t> taken_{0};
};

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

absl::StatusOr<Mapping> Mapping::ReserveAt(VirtualMemory& os, Bytes size,
                                           std::byte* first) {
  const absl::StatusOr<MemoryRange> range = os.Reserve(size, first);
  if (!range.ok()) return range.status();
  return Mapping(os, *range, *range);
}

Mapping Mapping::Borrow(VirtualMemory& os, MemoryRange range) {
  Mapping mapping;
  mapping.whole_ = Owner(nullptr, Unmapper{&os, range.size()});
  mapping.range_ = range;
  return mapping;
}

Mapping Mapping::EarmarkAt(VirtualMemory& os, MemoryRange range) {
  return {os, range.first(0), range};
}

absl::StatusOr<Mapping> Mapping::Earmark(VirtualMemory& os, Bytes size,
                                         Bytes alignment) {
  // The earmark starts at one of so many steps into its stretch.
  const size_t step = alignment.value();
  const size_t steps = std::bit_ceil(size.value()) / step / 8 + 1;
  const size_t stretch = std::bit_ceil(size.value()) + 2 * steps * step;
  const size_t offset = (Stretches::Seed() / 512 % steps + 1) * step;
  absl::Status refusal = absl::ResourceExhaustedError("no place is so large");
  for (const Place place : kQuietPlaces) {
    for (int i = 0; stretch <= place.size && i < kTriesPerPlace; ++i) {
      auto* const first =
          reinterpret_cast<std::byte*>(Stretches::Take(place, stretch));
      const auto claim = os.Reserve(os.PageSize(), first);
      refusal = claim.status();
      if (!claim.ok()) continue;
      Owner claimed(first, Unmapper{&os, claim->size()});
      const auto start = os.Reserve(alignment, first + offset);
      refusal = start.status();
      if (!start.ok()) continue;
      Mapping earmark(os, *start, {start->data(), size.value()});
      earmark.claim_ = std::move(claimed);
      earmark.spare_ = {start->data() + size.value(), steps * step};
      return earmark;
    }
  }
  return refusal;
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
  if (size == 0) return;
  // Unmapping can split a merged mapping, and so fail at vm.max_map_count. The
  // address space is lost then, but the memory need not be.
  if (!os->Unmap({first, size}).ok()) os->Discard({first, size}).IgnoreError();
}

}  // namespace unitheap
