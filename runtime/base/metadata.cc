#include "runtime/base/metadata.h"

#include <algorithm>
#include <array>
#include <atomic>
#include <cstdint>
#include <span>
#include <utility>

#include "freelist/check.h"
#include "freelist/size_classes.h"
#include "runtime/base/locks.h"
#include "runtime/os/bare_memory.h"
#include "runtime/os/sanitizer.h"

namespace unitheap::metadata {

UNITHEAP_THREAD_LOCAL bool uses_pool = false;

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

struct Pool {
  // Each area is half as large again as the last, so a few hold any amount.
  std::array<std::span<std::byte>, 48> areas{};
  std::atomic<size_t> area_count{0};

  SpinLock lock;
  std::span<std::byte> uncut ABSL_GUARDED_BY(lock);
  std::array<FreeCell*, Classes::ClassOf(kMostSize.value())> free_cells
      ABSL_GUARDED_BY(lock){};
};

// The second serves a signal handler that has interrupted a use of the first,
// as one that calls exit() may. A cell may be freed to either.
constinit std::array<Pool, 2> pools{};

template <typename Use>
auto WithPool(Use use) {
  // Entering a section may itself allocate.
  const CriticalSection section;
  const bool interrupted = std::exchange(uses_pool, true);
  std::atomic_signal_fence(std::memory_order_seq_cst);
  Pool& pool = pools[interrupted ? 1 : 0];
  pool.lock.lock();
  const auto result = use(pool);
  pool.lock.unlock();
  std::atomic_signal_fence(std::memory_order_seq_cst);
  uses_pool = interrupted;
  return result;
}

size_t CellBytes(size_t size_class) {
  return Classes::FirstIn(size_class + 1) * kStep;
}

const Header& HeaderOf(const void* block) {
  UNITHEAP_ASSERT(Owns(block));
  return static_cast<const Header*>(block)[-1];
}

std::byte* AllocateCell(Pool& pool, size_t size_class) {
  pool.lock.AssertHeld();
  if (FreeCell*& first = pool.free_cells[size_class]; first != nullptr) {
    return reinterpret_cast<std::byte*>(std::exchange(first, first->next));
  }
  const size_t bytes = CellBytes(size_class);
  if (pool.uncut.size() < bytes) {
    const size_t count = pool.area_count;
    const size_t last = count == 0 ? 0 : pool.areas[count - 1].size();
    const size_t size = std::max({kFirstArea.value(), last + last / 2, bytes});
    void* const area =
        count < pool.areas.size() ? MapBareMemory(Bytes(size)) : nullptr;
    if (area == nullptr) return nullptr;
    pool.uncut = pool.areas[count] = {static_cast<std::byte*>(area), size};
    ++pool.area_count;
  }
  return std::exchange(pool.uncut, pool.uncut.subspan(bytes)).data();
}

}  // namespace

void* Allocate(Bytes size, Bytes alignment) {
  if (size > kMostSize) return nullptr;
  const size_t step = std::max(alignment.value(), kStep);
  const size_t size_class = Classes::ClassOf((size.value() + step) / kStep);
  std::byte* const cell =
      WithPool([&](Pool& pool) { return AllocateCell(pool, size_class); });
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
  WithPool([&](Pool& pool) {
    pool.lock.AssertHeld();
    FreeCell*& first = pool.free_cells[header.size_class];
    return first = new (cell) FreeCell{first};
  });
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
  return std::any_of(pools.begin(), pools.end(), [&](const Pool& pool) {
    return std::any_of(pool.areas.data(), pool.areas.data() + pool.area_count,
                       holds);
  });
}

}  // namespace unitheap::metadata
