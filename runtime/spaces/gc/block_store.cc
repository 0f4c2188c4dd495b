#include "runtime/spaces/gc/block_store.h"

#include <algorithm>
#include <cstdint>
#include <utility>

#include "freelist/check.h"
#include "freelist/result.h"
#include "runtime/spaces/gc/access.h"

namespace unitheap::gc {
namespace {

OpenedBlock Pop(Block*& list) {
  return {.block = std::exchange(list, list->next)};
}

}  // namespace

KindId BlockStore::AddKind(Kind kind) {
  UNITHEAP_ASSERT(kinds() < kMaxKinds);
  shelves_.push_back({std::move(kind)});
  return static_cast<KindId>(kinds() - 1);
}

OpenedBlock BlockStore::Open(KindId kind, size_t size_class, Pages most) {
  Partial& partial = shelves_[IndexOf(kind)].by_class[size_class];
  if (partial.abandoned != nullptr) return Pop(partial.abandoned);
  if (partial.roomy != nullptr) return Pop(partial.roomy);
  const SizeClass& cells = kClasses[size_class];
  if (const auto [first, size] = spare_.Remove(cells.tile, most);
      first != nullptr) {
    ForbidAccess(first, BytesIn(size).value());
    return {.block = &Add(first, size, cells.cell_bytes, kind), .empty = true};
  }
  MakeWayFor(std::max(most, cells.tile));
  const OpenedBlock acquired = Acquire(kind, cells, most);
  if (acquired.block != nullptr || partial.nearly_full == nullptr) {
    return acquired;
  }
  return Pop(partial.nearly_full);
}

// Asking for one tile and then growing it uses up the short runs of free pages
// that sweeping leaves, where asking for a long run would pass them by. It
// does not grow into the next chunk, which may not be the one to assign next.
OpenedBlock BlockStore::Acquire(KindId kind, const SizeClass& size_class,
                                Pages most) {
  const Result<void*> first =
      pages_.Acquire({.size = size_class.tile, .dense = true});
  if (!first.ok()) return {};
  const Reservation& reservation = pages_.reservation();
  const Page page = reservation.addresses().PageOf(*first);
  most = std::min(most, PagesOf(ChunkOf(page)).end() - page);
  size_t tiles = std::max<size_t>(most.value() / size_class.tile.value(), 1);
  while (tiles > 1 &&
         pages_.Resize(*first, size_class.tile * tiles) != Error::kOk) {
    tiles /= 2;
  }
  const PageRange range{page, size_class.tile * tiles};
  uint32_t stale = 0;
  reservation.states().ForEachStaleRun(range, [&](PageRange run) {
    stale |= ((1U << run.size.value()) - 1)
             << (run.first - range.first).value();
  });
  ForbidAccess(*first, BytesIn(range.size).value());
  return {.block = &Add(*first, range.size, size_class.cell_bytes, kind),
          .empty = true,
          .zero_pages = static_cast<uint16_t>(~stale)};
}

void BlockStore::Close(BumpAllocator& allocator, Cursor& cursor) {
  Block& block = *allocator.block();
  const bool has_room = allocator.HasRoom(cursor);
  any_abandoned_ |= has_room;
  Push(has_room ? PartialOf(block).abandoned : filled_, block);
  allocated_.store(allocated() + allocator.Close(table_, cursor),
                   std::memory_order_relaxed);
}

void BlockStore::AddLarge(void* object, size_t bytes, KindId kind) {
  Block& block = Add(object, PagesToHold(Bytes(bytes)), bytes, kind);
  StoreState(table_.StateOf(object), block.new_state);
  Push(filled_, block);
  allocated_.store(allocated() + Bytes(bytes), std::memory_order_relaxed);
}

void BlockStore::RemoveLarge(void* object) {
  Block& block = table_.EntryAt(object);
  const bool is_young = block.kept_cells == 0;
  Block*& list = is_young ? filled_ : full_;
  (block.previous != nullptr ? block.previous->next : list) = block.next;
  if (block.next != nullptr) block.next->previous = block.previous;
  if (is_young) {
    allocated_at_sweep_ = allocated_at_sweep_.load() + Bytes(block.cell_bytes);
  } else {
    kept_ -= block.kept_bytes();
  }
  StoreState(table_.StateOf(object), 0);
  Remove(block);
  Must(pages_.Release(object));
}

void BlockStore::ShareFreed(KindId kind, size_t size_class, FreedBatch& batch) {
  shelves_[IndexOf(kind)].by_class[size_class].freed.Add(
      table_, batch, kClasses[size_class].cell_bytes);
}

FreedBatch BlockStore::TakeFreed(KindId kind, size_t size_class) {
  return shelves_[IndexOf(kind)].by_class[size_class].freed.Take(
      table_, kClasses[size_class].cell_bytes);
}

Bytes BlockStore::RoomInBlocks(KindId kind, size_t bytes) const {
  const bool usable =
      bytes == 0 ||
      (bytes <= kMaxSmallBytes &&
       shelves_[IndexOf(kind)].by_class[ClassOf(bytes)].roomy != nullptr);
  return usable ? in_cells_ - kept() - young() : Bytes(0);
}

void BlockStore::Push(Block*& list, Block& block) {
  block.previous = nullptr;
  block.next = std::exchange(list, &block);
  if (block.next != nullptr) block.next->previous = &block;
}

BlockStore::Partial& BlockStore::PartialOf(const Block& block) {
  return shelves_[IndexOf(table_.KindOf(block))]
      .by_class[ClassOf(block.cell_bytes)];
}

Block& BlockStore::Add(void* first, Pages pages, size_t cell_bytes, KindId id) {
  Block& block = table_.Add(first, pages, cell_bytes, id, kind(id));
  held_.store(held() + pages, std::memory_order_relaxed);
  if ((block.new_state & kHoldsNoReferences) == 0) held_scanned_ += pages;
  if (kind(id).serial) held_serial_ += pages;
  in_cells_ += Bytes(block.cells() * cell_bytes);
  return block;
}

void BlockStore::Remove(Block& block) {
  held_.store(held() - Pages(block.pages), std::memory_order_relaxed);
  if ((block.new_state & kHoldsNoReferences) == 0)
    held_scanned_ -= Pages(block.pages);
  if (kind(table_.KindOf(block)).serial) held_serial_ -= Pages(block.pages);
  in_cells_ -= Bytes(block.cells() * block.cell_bytes);
  table_.Remove(block);
}

void BlockStore::ForEachBlock(absl::FunctionRef<void(Block&)> visit) const {
  // Counting pages ends the walk of a list that was damaged into a cycle.
  Pages seen;
  const auto walk = [&](Block* block) {
    for (; block != nullptr && seen <= held(); block = block->next) {
      seen += Pages(block->pages);
      visit(*block);
    }
  };
  walk(filled_);
  walk(full_);
  for (const Shelf& shelf : shelves_) {
    for (const Partial& partial : shelf.by_class) {
      walk(partial.abandoned);
      walk(partial.roomy);
      walk(partial.nearly_full);
    }
  }
}

absl::Status BlockStore::Verify(Pages in_allocators, bool generational) const {
  absl::Status status;
  Pages listed = in_allocators;
  ForEachBlock([&](const Block& block) {
    listed += Pages(block.pages);
    status.Update(table_.Verify(block, generational));
    const Result<Pages> acquired = pages_.Size(table_.StartOf(block));
    if (!acquired.ok() || *acquired != Pages(block.pages)) {
      status.Update(
          absl::DataLossError("a block's pages are not the collector's"));
    }
  });
  if (listed != held()) {
    status.Update(absl::DataLossError("a block is on no list, or on two"));
  }
  for (const Block* block = full_; status.ok() && block != nullptr;
       block = block->next) {
    if (block->kept_cells != block->cells()) {
      return absl::DataLossError("a block is on the wrong list");
    }
  }
  return status;
}

}  // namespace unitheap::gc
