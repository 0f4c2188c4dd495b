#include "runtime/spaces/gc/block_store.h"

#include <cstdint>
#include <cstring>
#include <utility>

#include "freelist/result.h"
#include "runtime/os/sanitizer.h"

namespace unitheap::gc {
namespace {

// As a pointer this faults, and as a length it is absurd.
constexpr int kPoisonByte = 0xDB;

// Releases blocks many at a time, and the rest when it is destroyed.
class BatchReleaser {
 public:
  explicit BatchReleaser(PageResource& pages) : pages_(pages) {}
  ~BatchReleaser() { Flush(); }

  void Add(void* first) {
    batch_[size_++] = first;
    if (size_ == batch_.size()) Flush();
  }

 private:
  void Flush() {
    Must(pages_.ReleaseBatch({batch_.data(), std::exchange(size_, 0)}));
  }

  PageResource& pages_;
  std::array<void*, 128> batch_;
  size_t size_ = 0;
};

// Calls `visit` on each block of a list, which it may move to another.
template <typename Visit>
void ForEachInList(Block* block, Visit visit) {
  while (block != nullptr) visit(*std::exchange(block, block->next));
}

}  // namespace

Block& BlockStore::AddSmall(void* first, Pages pages, size_t size_class,
                            Kind kind) {
  held_ += pages;
  return table_.Add(first, pages, kClasses[size_class].cell_bytes, kind);
}

void BlockStore::AddLarge(void* object, size_t bytes, Kind kind) {
  const Pages pages = PagesToHold(Bytes(bytes));
  held_ += pages;
  Keep(table_.Add(object, pages, bytes, kind), /*has_room=*/false);
  table_.WordOf(object).allocated = BlockTable::BitOf(object);
  CountAllocated(Bytes(bytes));
}

Block* BlockStore::TakeWithRoom(size_t size_class, Kind kind) {
  Block*& list = lists_[AllocatorIndex(size_class, kind)];
  return list == nullptr ? nullptr : std::exchange(list, list->next);
}

void BlockStore::Close(BumpAllocator& allocator) {
  if (allocator.block() == nullptr) return;
  Keep(*allocator.block(), !allocator.HasPassedEveryCell());
  CountAllocated(allocator.Close(table_));
}

void BlockStore::Keep(Block& block, bool has_room) {
  Block*& list = has_room ? lists_[block.allocator_index()] : lists_.back();
  block.next = std::exchange(list, &block);
}

void BlockStore::CountAllocated(Bytes bytes) {
  allocated_.store(allocated() + bytes, std::memory_order_relaxed);
}

void BlockStore::FreeUnmarked(bool poison) {
  BatchReleaser releaser(pages_);
  for (Block* const list : std::exchange(lists_, {})) {
    ForEachInList(list, [&](Block& block) {
      if (poison || kAsanEnabled) PoisonUnmarked(block, poison);
      if (KeepOnlyMarked(block)) {
        Keep(block, /*has_room=*/!table_.IsFull(block));
        return;
      }
      held_ -= Pages(block.pages);
      table_.Remove(block);
      releaser.Add(table_.StartOf(block));
    });
  }
}

bool BlockStore::KeepOnlyMarked(const Block& block) {
  uint64_t any = 0;
  for (BitWord& word : table_.BitsOf(block)) {
    any |= word.marked;
    word = {.allocated = word.marked, .marked = 0};
  }
  return any != 0;
}

void BlockStore::PoisonUnmarked(const Block& block, bool overwrite) {
  table_.ForEachObject(
      block, [](const BitWord& word) { return word.allocated & ~word.marked; },
      [&](std::byte* object) {
        if (overwrite) std::memset(object, kPoisonByte, block.cell_bytes);
        AsanPoison(object, block.cell_bytes);
      });
}

void BlockStore::ClearMarks() {
  for (Block* const list : lists_) {
    ForEachInList(list, [&](const Block& block) {
      for (BitWord& word : table_.BitsOf(block)) word.marked = 0;
    });
  }
}

absl::Status BlockStore::Verify(Pages in_allocators) const {
  Pages listed = in_allocators;
  for (size_t i = 0; i < lists_.size(); ++i) {
    // Counting pages also ends the walk of a list that has become a cycle.
    for (const Block* block = lists_[i]; block != nullptr && listed <= held_;
         block = block->next) {
      if (absl::Status status = table_.Verify(*block); !status.ok()) {
        return status;
      }
      if (*pages_.Size(table_.StartOf(*block)) != Pages(block->pages)) {
        return absl::DataLossError("a block's pages are not the collector's");
      }
      const bool in_right_list = i + 1 == lists_.size()
                                     ? table_.IsFull(*block)
                                     : i == block->allocator_index();
      if (!in_right_list) {
        return absl::DataLossError("a block is on the wrong list");
      }
      listed += Pages(block->pages);
    }
  }
  if (listed != held_) {
    return absl::DataLossError("a block is on no list, or on two");
  }
  return absl::OkStatus();
}

}  // namespace unitheap::gc
