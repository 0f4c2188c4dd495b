#include "runtime/spaces/malloc/large_blocks.h"

#include <algorithm>
#include <cstddef>
#include <cstring>

#include "runtime/pages/clearing.h"
#include "runtime/pages/purge_inside.h"
#include "runtime/pages/restoring.h"

namespace unitheap::malloc_heap {
namespace {

// A page that was never written to thus stays so.
void CopyNonzeroPages(std::byte* to, std::byte* from, size_t bytes) {
  for (size_t at = 0; at < bytes; at += kPageBytes) {
    if (!IsZero({from + at, kPageBytes})) {
      std::memcpy(to + at, from + at, kPageBytes);
    }
  }
}

}  // namespace

Result<void*> LargeBlocks::Allocate(Bytes bytes, Bytes alignment, bool zeroed) {
  const Pages size = PagesFor(bytes);
  const Result<void*> block =
      pages_.Acquire({size, std::max(alignment, Bytes(kPageBytes)), zeroed});
  if (!block.ok()) return block;
  const LockGuard guard(lock_);
  Record(*block, PageUse(), size);
  return block;
}

Error LargeBlocks::Free(void* block) {
  const PageUse use = Claim(block);
  if (use == PageUse()) return Error::kAlreadyFree;
  UndoChanges(block, use, Bytes(0));
  return pages_.Release(block);
}

Result<Bytes> LargeBlocks::Resize(void* block, Bytes bytes) {
  const Pages size = PagesFor(bytes);
  const LockGuard guard(lock_);
  const Bytes old_size = uses_.LargeSizeAt(block);
  if (old_size == Bytes(0)) return Error::kAlreadyFree;
  if (old_size == BytesIn(size)) return old_size;
  const PageUse use = uses_.Of(block);
  if (BytesIn(size) < old_size) UndoChanges(block, use, BytesIn(size));
  const Error error = pages_.Resize(block, size);
  if (error == Error::kCorrupt) return error;
  if (error != Error::kOk) return old_size;
  Record(block, use, size);
  return BytesIn(size);
}

Result<void*> LargeBlocks::Move(void* block, Bytes bytes) {
  const PageUse use = Claim(block);
  if (use == PageUse()) return Error::kAlreadyFree;
  const size_t old_size = use.large_size().value();
  const Result<void*> moved =
      Allocate(bytes, Bytes(kPageBytes), /*zeroed=*/true);
  if (!moved.ok()) {
    const LockGuard guard(lock_);
    Record(block, PageUse(), PagesToHold(use.large_size()));
    uses_.Set({uses_.addresses().PageOf(block), Pages(1)}, use);
    return moved;
  }
  UndoChanges(block, use, Bytes(0));
  auto* const from = static_cast<std::byte*>(block);
  for (size_t done = 0; done < old_size;) {
    const size_t piece = std::min<size_t>(old_size - done, 1 << 20);
    CopyNonzeroPages(static_cast<std::byte*>(*moved) + done, from + done,
                     piece);
    PurgePagesIn(pages_, {from + done, piece});
    done += piece;
  }
  Must(pages_.Release(block));
  return moved;
}

bool LargeBlocks::HasPagesFor(void* block, Bytes usable) const {
  return BytesIn(*pages_.Size(block)) == usable;
}

PageUse LargeBlocks::Claim(void* block) {
  const LockGuard guard(lock_);
  if (uses_.LargeSizeAt(block) == Bytes(0)) return {};
  const PageUse use = uses_.Of(block);
  Record(block, use, Pages(0));
  return use;
}

void LargeBlocks::UndoChanges(void* block, PageUse use, Bytes kept) {
  if (!use.like_a_mapping()) [[likely]] {
    return;
  }
  const Bytes size = use.large_size();
  if (kept == Bytes(0) && size < kAlwaysMapped &&
      size >= least_mapped_.load()) {
    least_mapped_ = size + Bytes(kPageBytes);
  }
  MakePlain(pages_.reservation(), pages_.memory(),
            {uses_.addresses().PageOf(block) + PagesToHold(kept),
             PagesToHold(size - kept)},
            /*may_be_remapped=*/false);
}

void LargeBlocks::Record(void* block, PageUse before, Pages size) {
  if (before != PageUse()) tally_.Remove(before.large_size());
  if (size != Pages(0)) tally_.Add(BytesIn(size));
  bytes_.store(tally_.bytes(), std::memory_order_relaxed);
  const bool like_a_mapping =
      before.like_a_mapping() ||
      BytesIn(size) >= least_mapped_.load(std::memory_order_relaxed);
  uses_.Set(
      {uses_.addresses().PageOf(block), Pages(1)},
      size != Pages(0) ? PageUse::LargeBlock(size, like_a_mapping) : PageUse());
}

}  // namespace unitheap::malloc_heap
