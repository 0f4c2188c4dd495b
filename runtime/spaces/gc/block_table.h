// The collector's side tables: what each page holds, and two bits per granule.
// No bookkeeping lives in the heap, so a VM's stray write cannot reach it.

#ifndef UNITHEAP_RUNTIME_SPACES_GC_BLOCK_TABLE_H_
#define UNITHEAP_RUNTIME_SPACES_GC_BLOCK_TABLE_H_

#include <bit>
#include <cstddef>
#include <cstdint>
#include <span>

#include "absl/status/status.h"
#include "runtime/base/page.h"
#include "runtime/os/mapping.h"
#include "runtime/os/virtual_memory.h"
#include "runtime/pages/address_space.h"
#include "runtime/spaces/gc/size_class.h"

namespace unitheap::gc {

// Pages that hold the cells of one size class, or one large object as their
// only cell.
struct Block {
  bool large() const { return cell_bytes > kMaxSmallBytes; }
  // These two are for small blocks.
  const SizeClass& size_class() const { return kClasses[ClassOf(cell_bytes)]; }
  size_t allocator_index() const {
    return AllocatorIndex(ClassOf(cell_bytes), kind);
  }

  size_t cell_bytes;
  Block* next;            // In one of the store's lists.
  Block* next_to_rescan;  // In the marker's list.
  uint32_t pages;
  Kind kind;
  bool needs_rescan;
};

// What marking needs to know of a page, kept apart so that it stays in cache.
struct PageRecord {
  bool operator==(const PageRecord&) const = default;

  uint32_t pages_before;  // In its block.
  uint16_t cell_bytes;    // 0 in a large object.
  Kind kind;
  bool in_block;
};

// The bits of 64 granules. Only an object's first granule has any set.
struct BitWord {
  // Lags behind in a block that a mutator is filling; see BumpAllocator.
  uint64_t allocated;
  // Zero between collections.
  uint64_t marked;
};

// The tables span the reservation, but only the parts that describe the
// collector's own pages are ever written. The caller synchronizes.
class BlockTable {
 public:
  absl::Status Open(AddressSpace& space);

  // Describes pages as a block with no objects, or forgets one that has none.
  Block& Add(void* first, Pages pages, size_t cell_bytes, Kind kind);
  void Remove(Block& block);

  std::byte* StartOf(const Block& block) const {
    return addresses_.AddressOf(PageOf(block));
  }
  // The length of the block's whole cells.
  static size_t CellBytesIn(const Block& block) {
    return block.pages * kPageBytes / block.cell_bytes * block.cell_bytes;
  }
  // The words that can have bits set.
  std::span<BitWord> BitsOf(const Block& block) const {
    return {&WordOf(StartOf(block)),
            block.large() ? 1 : block.pages * kWordsPerPage};
  }
  bool IsFull(const Block& block) const;

  // Calls `visit(object)` for each bit of `select(word)` in the block's words.
  template <typename Select, typename Visit>
  void ForEachObject(const Block& block, Select select, Visit visit) const {
    std::byte* first = StartOf(block);
    for (const BitWord& word : BitsOf(block)) {
      for (uint64_t bits = select(word); bits != 0; bits &= bits - 1) {
        visit(first +
              static_cast<size_t>(std::countr_zero(bits)) * kGranuleBytes);
      }
      first += kGranulesPerWord * kGranuleBytes;
    }
  }

  // False for most addresses that are in no block. The calls below need an
  // address for which it is true.
  bool Covers(const void* address) const {
    return reinterpret_cast<uintptr_t>(address) - lowest_ < covered_bytes_;
  }

  BitWord& WordOf(const void* address) const {
    return words_[OffsetOf(address) / (kGranuleBytes * kGranulesPerWord)];
  }
  static uint64_t BitOf(const void* address) {
    const size_t granule = reinterpret_cast<uintptr_t>(address) / kGranuleBytes;
    return uint64_t{1} << granule % kGranulesPerWord;
  }
  bool IsAllocated(const void* address) const {
    return (WordOf(address).allocated & BitOf(address)) != 0;
  }
  bool IsMarked(const void* address) const {
    return (WordOf(address).marked & BitOf(address)) != 0;
  }

  const PageRecord& RecordOf(const void* address) const {
    return records_[OffsetOf(address) / kPageBytes];
  }
  // The address must be in a block.
  Block& BlockOf(const void* address) const {
    return blocks_[OffsetOf(address) / kPageBytes -
                   RecordOf(address).pages_before];
  }
  // The start of the cell that holds `address`, or null. The cell may be free.
  std::byte* CellOf(const void* address) const;

  // Checks the records and bits of one block.
  absl::Status Verify(const Block& block) const;

 private:
  size_t OffsetOf(const void* address) const {
    return static_cast<size_t>(static_cast<const std::byte*>(address) -
                               addresses_.base());
  }
  Page PageOf(const Block& block) const {
    return Page(static_cast<size_t>(&block - blocks_));
  }
  static PageRecord RecordFor(const Block& block, uint32_t pages_before);

  AddressRange addresses_;
  // The stretch that holds every block there has been.
  uintptr_t lowest_ = 0;
  size_t covered_bytes_ = 0;

  BitWord* words_ = nullptr;
  PageRecord* records_ = nullptr;
  Block* blocks_ = nullptr;  // By first page.
  std::array<SideTable, 3> tables_;
};

}  // namespace unitheap::gc

#endif  // UNITHEAP_RUNTIME_SPACES_GC_BLOCK_TABLE_H_
