#include "runtime/pages/vm_tables.h"

#include <algorithm>
#include <cstdint>
#include <utility>

#include "absl/strings/str_cat.h"
#include "runtime/pages/clearing.h"

namespace unitheap {
namespace {

// Other threads may be changing the byte's other bits.
void ClearBitsOfByte(std::byte* table, size_t first, size_t end) {
  if (first == end) return;
  auto* const byte = reinterpret_cast<uint8_t*>(table + first / 8);
  const auto mask =
      static_cast<uint8_t>(((1U << (end - first)) - 1) << first % 8);
  if ((__atomic_load_n(byte, __ATOMIC_RELAXED) & mask) != 0) {
    __atomic_fetch_and(byte, static_cast<uint8_t>(~mask), __ATOMIC_RELAXED);
  }
}

void ClearBits(std::byte* table, size_t first, size_t end) {
  const size_t whole_first = std::min((first + 7) / 8 * 8, end);
  const size_t whole_end = std::max(end / 8 * 8, whole_first);
  ClearBitsOfByte(table, first, whole_first);
  ClearWrittenPages({table + whole_first / 8, table + whole_end / 8});
  ClearBitsOfByte(table, whole_end, end);
}

}  // namespace

absl::StatusOr<std::byte*> VmTables::Add(Bytes granule, size_t bits) {
  const LockGuard guard(mutex_);
  if (tables_.size() == kMostTables) {
    return absl::ResourceExhaustedError(
        absl::StrCat("a heap holds at most ", kMostTables, " side tables"));
  }
  absl::StatusOr<SideTable> memory = space_.AddTable(
      {.per_chunk = Bytes(kChunkBytes / granule.value() * bits / 8),
       .zeroed_by_purge = true});
  if (!memory.ok()) return memory.status();
  tables_.push_back({*std::move(memory), granule, bits});
  return tables_.back().memory.as<std::byte>();
}

Error VmTables::Clear(const void* entries, MemoryRange range) {
  const SharedLockGuard guard(mutex_);
  const auto table = std::ranges::find(tables_, entries, [](const Table& one) {
    return one.memory.as<const void>();
  });
  if (table == tables_.end()) return Error::kNotPresent;
  const AddressRange& addresses = space_.addresses();
  const size_t heap_bytes = BytesIn(addresses.pages()).value();
  const size_t first = reinterpret_cast<uintptr_t>(range.data()) -
                       reinterpret_cast<uintptr_t>(addresses.base());
  if (first > heap_bytes || range.size() > heap_bytes - first) {
    return Error::kOutOfRange;
  }
  const size_t granule = table->granule.value();
  if ((first | range.size()) % granule != 0) return Error::kMisaligned;
  // The entries beyond were never there to be written.
  const size_t reached = addresses.reached().value() * kPageBytes;
  const auto bit_at = [&](size_t offset) {
    return std::min(offset, reached) / granule * table->bits;
  };
  ClearBits(table->memory.as<std::byte>(), bit_at(first),
            bit_at(first + range.size()));
  return Error::kOk;
}

}  // namespace unitheap
