#include "runtime/spaces/gc/spare_blocks.h"

#include <algorithm>
#include <cstdint>

#include "freelist/check.h"
#include "freelist/result.h"

namespace unitheap::gc {

// Sweeping cuts blocks, so a spare one takes in the next where it can.
void SpareBlocks::Add(Run run) {
  UNITHEAP_ASSERT(run.size <= kMaxBlockPages);
  std::byte* const end = run.first + BytesIn(run.size).value();
  if (reinterpret_cast<uintptr_t>(end) % kChunkBytes != 0) {
    Block& next = table_.EntryAt(end);
    const Pages joined = run.size + Pages(next.pages);
    if (next.pages != 0 && next.cell_bytes == 0 && joined <= kMaxBlockPages) {
      Must(resource_.Release(Unlink(next).first));
      if (resource_.Resize(run.first, joined) == Error::kOk) run.size = joined;
    }
  }
  Link(run);
}

SpareBlocks::Run SpareBlocks::Remove(Pages tile, Pages most) {
  Block* block = nullptr;
  most = std::max(most, tile);
  for (size_t n = most.value(); block == nullptr && n >= tile.value(); --n) {
    block = lists_[n];
  }
  for (size_t n = most.value(); block == nullptr && n < lists_.size(); ++n) {
    block = lists_[n];
  }
  if (block == nullptr) return {};

  const Run run = Unlink(*block);
  const Pages size = tile * (std::min(run.size, most).value() / tile.value());
  if (size < run.size) {
    Must(resource_.Split(run.first, size));
    Link({run.first + BytesIn(size).value(), run.size - size});
  }
  return {run.first, size};
}

void SpareBlocks::ReleaseDownTo(Pages kept) {
  for (Block*& list : lists_) {
    while (list != nullptr && pages() > kept) {
      Must(resource_.Release(Unlink(*list).first));
    }
  }
}

void SpareBlocks::Link(Run run) {
  Block*& list = lists_[run.size.value()];
  Block& block = table_.EntryAt(run.first);
  block.pages = static_cast<uint32_t>(run.size.value());
  block.next = list;
  if (list != nullptr) list->previous = &block;
  list = &block;
  pages_.store(pages() + run.size, std::memory_order_relaxed);
}

SpareBlocks::Run SpareBlocks::Unlink(Block& block) {
  const Run run{table_.StartOf(block), Pages(block.pages)};
  Block* const previous = block.previous;
  (previous != nullptr ? previous->next : lists_[block.pages]) = block.next;
  if (block.next != nullptr) block.next->previous = previous;
  block = {};
  pages_.store(pages() - run.size, std::memory_order_relaxed);
  return run;
}

}  // namespace unitheap::gc
