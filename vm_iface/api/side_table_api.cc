// The C calls on side tables.

#include <bit>
#include <cstddef>
#include <cstdint>

#include "runtime/heap.h"
#include "runtime/pages/vm_tables.h"
#include "vm_iface/api/failure.h"
#include "vm_iface/api/handles.h"
#include "vm_iface/unitheap.h"

namespace unitheap {
extern "C" {

uh_status uh_side_table_create(uh_heap* heap, size_t granule_bytes,
                               unsigned bits, uh_side_table* out) {
  if (heap == nullptr || out == nullptr) return FailForNull(__func__);
  const Bytes granule(granule_bytes);
  if (!std::has_single_bit(granule_bytes) ||
      granule < VmTables::kLeastGranule || granule > VmTables::kMostGranule) {
    return Fail(__func__, UH_BAD_SIZE,
                "a granule is a power of two from 8 bytes to 512 KiB");
  }
  if (!std::has_single_bit(bits) || bits > VmTables::kMostBits) {
    return Fail(__func__, UH_BAD_SIZE,
                "an entry has 1, 2, 4, 8, 16, 32 or 64 bits");
  }
  const char* const call = __func__;
  return CatchingBadAlloc(call, [&] {
    const auto entries = heap->heap->tables().Add(granule, bits);
    if (!entries.ok()) return Fail(call, entries.status());
    *out = {
        .entries = reinterpret_cast<unsigned char*>(*entries),
        .heap_first =
            reinterpret_cast<uintptr_t>(heap->heap->addresses().base()),
        .granule_log2 = static_cast<unsigned>(std::countr_zero(granule_bytes)),
        .bits_log2 = static_cast<unsigned>(std::countr_zero(bits))};
    return UH_OK;
  });
}

uh_status uh_side_table_clear(uh_heap* heap, const uh_side_table* table,
                              const void* first, size_t bytes) {
  if (heap == nullptr || table == nullptr) return FailForNull(__func__);
  if (InterruptedCriticalSection()) return FailForInterruption(__func__);
  const Error error = heap->heap->tables().Clear(
      table->entries,
      {static_cast<std::byte*>(const_cast<void*>(first)), bytes});
  switch (error) {
    case Error::kNotPresent:
      return Fail(__func__, UH_BAD_ARGUMENT, "the table is not this heap's");
    case Error::kOutOfRange:
      return Fail(__func__, error, "the bytes are not all in the heap");
    case Error::kMisaligned:
      return Fail(__func__, error, "the bytes are not whole granules");
    default:
      return Report(__func__, error);
  }
}

}  // extern "C"
}  // namespace unitheap
