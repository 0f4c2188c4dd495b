#include "runtime/spaces/malloc/large_blocks.h"

#include <algorithm>

namespace unitheap::malloc_heap {

Result<void*> LargeBlocks::Allocate(Bytes bytes, Bytes alignment, bool zeroed) {
  const Pages size = PagesFor(bytes);
  const Result<void*> block =
      pages_.Acquire({size, std::max(alignment, Bytes(kPageBytes)), zeroed});
  if (block.ok()) {
    AsanPoison(static_cast<std::byte*>(*block) + bytes.value(),
               (BytesIn(size) - bytes).value());
    const LockGuard guard(lock_);
    Record(*block, Bytes(0), size);
  }
  return block;
}

Error LargeBlocks::Free(void* block) {
  {
    const LockGuard guard(lock_);
    const Bytes size = uses_.LargeSizeAt(block);
    if (size == Bytes(0)) return Error::kAlreadyFree;
    Record(block, size, Pages(0));
  }
  return pages_.Release(block);
}

Result<Bytes> LargeBlocks::Resize(void* block, Bytes bytes) {
  const Pages size = PagesFor(bytes);
  const LockGuard guard(lock_);
  const Bytes old_size = uses_.LargeSizeAt(block);
  if (old_size == Bytes(0)) return Error::kAlreadyFree;
  if (old_size == BytesIn(size)) return old_size;
  const Error error = pages_.Resize(block, size);
  if (error == Error::kCorrupt) return error;
  if (error != Error::kOk) return old_size;
  Record(block, old_size, size);
  return BytesIn(size);
}

void LargeBlocks::Record(void* block, Bytes old_size, Pages size) {
  if (old_size != Bytes(0)) tally_.Remove(old_size);
  if (size != Pages(0)) tally_.Add(BytesIn(size));
  bytes_.store(tally_.bytes(), std::memory_order_relaxed);
  uses_.Set({uses_.addresses().PageOf(block), Pages(1)},
            size != Pages(0) ? PageUse::LargeBlock(size) : PageUse());
}

}  // namespace unitheap::malloc_heap
