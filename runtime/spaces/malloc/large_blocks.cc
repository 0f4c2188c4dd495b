#include "runtime/spaces/malloc/large_blocks.h"

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <cstring>

#include "runtime/pages/purge_inside.h"

namespace unitheap::malloc_heap {
namespace {

std::byte* Minus(void* address, Bytes bytes) {
  return static_cast<std::byte*>(address) - bytes.value();
}

// A page that was never written to thus stays so.
void CopyNonzeroPages(std::byte* to, const std::byte* from, size_t bytes) {
  for (size_t at = 0; at < bytes; at += kPageBytes) {
    const std::byte* const page = from + at;
    if (page[0] != std::byte{0} ||
        std::memcmp(page, page + 1, kPageBytes - 1) != 0) {
      std::memcpy(to + at, page, kPageBytes);
    }
  }
}

}  // namespace

// The page resource aligns to a chunk at most. For more, the block comes after
// whole chunks of padding, which are never touched.
Result<void*> LargeBlocks::Allocate(Bytes bytes, Bytes alignment, bool zeroed) {
  const Pages size = PagesFor(bytes);
  const Bytes offered =
      std::clamp(alignment, Bytes(kPageBytes), Bytes(kChunkBytes));
  const Pages slack = PagesToHold(std::max(alignment, offered) - offered);
  const Result<void*> first = pages_.Acquire({size + slack, offered, zeroed});
  if (!first.ok()) return first;
  const Bytes padding(-reinterpret_cast<uintptr_t>(*first) &
                      (alignment.value() - 1));
  if (slack != Pages(0)) {
    Must(pages_.Resize(*first, PagesToHold(padding) + size));
  }
  void* const block = static_cast<std::byte*>(*first) + padding.value();
  const LockGuard guard(lock_);
  Record(block, Bytes(0), size);
  return block;
}

Error LargeBlocks::Free(void* block) {
  if (Claim(block) == Bytes(0)) return Error::kAlreadyFree;
  return pages_.Release(Minus(block, PaddingBefore(block)));
}

Result<Bytes> LargeBlocks::Resize(void* block, Bytes bytes) {
  const Pages size = PagesFor(bytes);
  const LockGuard guard(lock_);
  const Bytes old_size = uses_.LargeSizeAt(block);
  if (old_size == Bytes(0)) return Error::kAlreadyFree;
  if (old_size == BytesIn(size)) return old_size;
  const Bytes padding = PaddingBefore(block);
  const Error error =
      pages_.Resize(Minus(block, padding), PagesToHold(padding) + size);
  if (error == Error::kCorrupt) return error;
  if (error != Error::kOk) return old_size;
  Record(block, old_size, size);
  return BytesIn(size);
}

Result<void*> LargeBlocks::Move(void* block, Bytes bytes) {
  const Bytes old_size = Claim(block);
  if (old_size == Bytes(0)) return Error::kAlreadyFree;
  const Result<void*> moved =
      Allocate(bytes, Bytes(kPageBytes), /*zeroed=*/true);
  if (!moved.ok()) {
    const LockGuard guard(lock_);
    Record(block, Bytes(0), PagesToHold(old_size));
    return moved;
  }
  auto* const from = static_cast<std::byte*>(block);
  for (size_t done = 0; done < old_size.value();) {
    const size_t piece = std::min<size_t>(old_size.value() - done, 1 << 20);
    CopyNonzeroPages(static_cast<std::byte*>(*moved) + done, from + done,
                     piece);
    PurgePagesIn(pages_, {from + done, piece});
    done += piece;
  }
  Must(pages_.Release(Minus(block, PaddingBefore(block))));
  return moved;
}

bool LargeBlocks::HasPagesFor(void* block, Bytes usable) const {
  const Bytes padding = PaddingBefore(block);
  return BytesIn(*pages_.Size(Minus(block, padding))) == padding + usable;
}

Bytes LargeBlocks::PaddingBefore(const void* block) const {
  const Page page = uses_.addresses().PageOf(block);
  Pages padding;
  while (!pages_.reservation().tags().Get(page - padding).starts_block()) {
    padding += kChunkPages;
  }
  return BytesIn(padding);
}

Bytes LargeBlocks::Claim(void* block) {
  const LockGuard guard(lock_);
  const Bytes size = uses_.LargeSizeAt(block);
  if (size != Bytes(0)) Record(block, size, Pages(0));
  return size;
}

void LargeBlocks::Record(void* block, Bytes old_size, Pages size) {
  if (old_size != Bytes(0)) tally_.Remove(old_size);
  if (size != Pages(0)) tally_.Add(BytesIn(size));
  bytes_.store(tally_.bytes(), std::memory_order_relaxed);
  uses_.Set({uses_.addresses().PageOf(block), Pages(1)},
            size != Pages(0) ? PageUse::LargeBlock(size) : PageUse());
}

}  // namespace unitheap::malloc_heap
