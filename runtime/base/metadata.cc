#include "runtime/base/metadata.h"

#include <algorithm>
#include <array>
#include <atomic>
#include <cstdint>
#include <span>

#include "freelist/check.h"
#include "freelist/size_classes.h"
#include "runtime/base/locks.h"
#include "runtime/os/bare_memory.h"
#include "runtime/os/sanitizer.h"

namespace unitheap::metadata {
namespace {

using Classes = internal::LogLinearClasses<16, 4>;

constexpr size_t kStep = 16;
constexpr Bytes kMostSize{size_t{1} << 40};
constexpr Bytes kFirstArea{64 << 10};
constexpr Bytes kLeastToPurge{256 << 10};

// Lies just before the caller's bytes.
struct alignas(kStep) Header {
  uint32_t size_class;
  uint32_t offset;  // Of the caller's bytes in their cell.
};

struct FreeCell {
  FreeCell* next;
};

// Each area is half as large again as the last, so a few hold any amount.
constinit std::array<std::span<std::byte>, 48> areas{};
constinit std::atomic<size_t> area_count{0};

constinit SpinLock lock;
constinit std::span<std::byte> uncut ABSL_GUARDED_BY(lock);
constinit std::array<FreeCell*, Classes::ClassOf(kMostSize.value())> free_cells
    ABSL_GUARDED_BY(lock){};

size_t CellBytes(size_t size_class) {
  return Classes::FirstIn(size_class + 1) * kStep;
}

const Header& HeaderOf(const void* block) {
  UNITHEAP_ASSERT(Owns(block));
  return static_cast<const Header*>(block)[-1];
}

std::byte* AllocateCell(size_t size_class) {
  const LockGuard guard(lock);
  if (FreeCell*& first = free_cells[size_class]; first != nullptr) {
    return reinterpret_cast<std::byte*>(std::exchange(first, first->next));
  }
  const size_t bytes = CellBytes(size_class);
  if (uncut.size() < bytes) {
    const size_t count = area_count;
    const size_t last = count == 0 ? 0 : areas[count - 1].size();
    const size_t size = std::max({kFirstArea.value(), last + last / 2, bytes});
    void* const area =
        count < areas.size() ? MapBareMemory(Bytes(size)) : nullptr;
    if (area == nullptr) return nullptr;
    uncut = areas[count] = {static_cast<std::byte*>(area), size};
    ++area_count;
  }
  return std::exchange(uncut, uncut.subspan(bytes)).data();
}

}  // namespace

void* Allocate(Bytes size, Bytes alignment) {
  if (size > kMostSize) return nullptr;
  const size_t step = std::max(alignment.value(), kStep);
  const size_t size_class = Classes::ClassOf((size.value() + step) / kStep);
  std::byte* const cell = AllocateCell(size_class);
  if (cell == nullptr) return nullptr;
  const size_t offset = step - reinterpret_cast<uintptr_t>(cell) % step;
  AsanUnpoison(cell, CellBytes(size_class));
  new (cell + offset - sizeof(Header))
      Header{static_cast<uint32_t>(size_class), static_cast<uint32_t>(offset)};
  return cell + offset;
}

void Free(void* block) {
  if (block == nullptr) return;
  const Header header = HeaderOf(block);
  std::byte* const cell = static_cast<std::byte*>(block) - header.offset;
  const Bytes size(CellBytes(header.size_class));
  if (size >= kLeastToPurge) PurgeBareMemory(cell, size);
  AsanPoison(cell + kStep, size.value() - kStep);
  const LockGuard guard(lock);
  FreeCell*& first = free_cells[header.size_class];
  first = new (cell) FreeCell{first};
}

Bytes UsableSize(const void* block) {
  const Header& header = HeaderOf(block);
  return Bytes(CellBytes(header.size_class) - header.offset);
}

bool Owns(const void* address) {
  const auto holds = [&](std::span<std::byte> area) {
    return reinterpret_cast<uintptr_t>(address) -
               reinterpret_cast<uintptr_t>(area.data()) <
           area.size();
  };
  return std::any_of(areas.data(), areas.data() + area_count, holds);
}

}  // namespace unitheap::metadata
