// The collector's side tables: a state for each granule, a record for each
// page, and a description of each block. No bookkeeping lives in the heap, so a
// VM's stray write cannot reach it.

#ifndef UNITHEAP_RUNTIME_SPACES_GC_BLOCK_TABLE_H_
#define UNITHEAP_RUNTIME_SPACES_GC_BLOCK_TABLE_H_

#include <array>
#include <bit>
#include <cstddef>
#include <cstdint>
#include <span>

#include "absl/status/status.h"
#include "runtime/base/page.h"
#include "runtime/pages/address_range.h"
#include "runtime/pages/address_space.h"
#include "runtime/pages/reservation.h"
#include "runtime/spaces/gc/kind.h"
#include "runtime/spaces/gc/object_state.h"
#include "runtime/spaces/gc/size_class.h"

namespace unitheap::gc {

// Pages that hold the cells of one kind and size class, or one large object as
// their only cell.
struct Block {
  bool large() const { return cell_bytes > kMaxSmallBytes; }
  size_t cells() const {
    return large() ? 1 : tiles() * size_class().cells_per_tile;
  }
  Bytes kept_bytes() const { return Bytes(kept_cells * cell_bytes); }

  // These two are for small blocks.
  const SizeClass& size_class() const { return kClasses[ClassOf(cell_bytes)]; }
  size_t tiles() const { return pages / size_class().tile.value(); }

  size_t cell_bytes;
  Block* next;  // In one of the store's lists.
  union {
    Block* next_deferred;  // In a marker's list.
    Block* previous;       // In its list, if it is spare or large.
  };
  uint32_t pages;
  uint16_t kept_cells;  // By the last sweep.
  State new_state;
  bool has_deferred;
};

// The write barrier remembers a large object a card at a time.
inline constexpr size_t kCardBytes = kPageBytes / 8;

// All that marking needs to know of a page.
struct PageRecord {
  bool operator==(const PageRecord&) const = default;
  bool large() const { return cell_bytes == 0; }

  uint32_t scan_detail;
  uint32_t pages_before;  // In its block.
  KindId kind;
  uint16_t cell_bytes;  // 0 in a large object.
  Scan scan;
  uint8_t pages_before_in_tile;
  uint8_t dirty_cards;  // A bit for each.
  bool in_block;
};

// The tables from the collector's lowest block to its highest. It is a value so
// that a marker can keep it in registers.
struct TableView {
  // Below `granules` just if the address is covered and starts a granule.
  size_t GranuleAt(uintptr_t address) const {
    return std::rotr(address - base, std::countr_zero(kGranuleBytes));
  }
  size_t GranuleAround(uintptr_t address) const {
    return (address - base) / kGranuleBytes;
  }

  const PageRecord& RecordAt(uintptr_t address) const {
    return records[(address - base) / kPageBytes];
  }

  uintptr_t base = 0;
  size_t granules = 0;
  State* states = nullptr;
  const PageRecord* records = nullptr;
};

// The entries of a page that is in no block are zero, and are purged with it.
// The caller synchronizes.
class BlockTable {
 public:
  absl::Status Open(Reservation& reservation);

  // Describes pages as a block with no objects, or forgets one that has none.
  Block& Add(void* first, Pages pages, size_t cell_bytes, KindId id,
             const Kind& kind);
  void Remove(Block& block);
  // Leaves a small block its first `pages`, and gives the rest as a new one.
  Block& Split(Block& block, Pages pages);

  std::byte* StartOf(const Block& block) const {
    return addresses_.AddressOf(PageOf(block));
  }
  KindId KindOf(const Block& block) const {
    return records_[PageOf(block).value()].kind;
  }
  // The states that can be other than zero.
  std::span<State> StatesOf(const Block& block) const {
    return {&StateOf(StartOf(block)),
            block.large() ? 1 : block.pages * kGranulesPerPage};
  }

  // Calls `visit(object)` for each one whose state has any of `flags`.
  template <typename Visit>
  void ForEachObject(const Block& block, State flags, Visit visit) const {
    const std::span<State> states = StatesOf(block);
    for (size_t i = 0; i < states.size(); ++i) {
      if ((states[i] & flags) != 0) visit(StartOf(block) + i * kGranuleBytes);
    }
  }

  // Whether an object starts at any `address`, or a cell that a cursor holds.
  // It needs no lock.
  bool HasState(const void* address) const {
    return HasEntries(address) && OffsetOf(address) % kGranuleBytes == 0 &&
           LoadState(StateOf(address)) != 0;
  }

  // It accepts any address, and needs no lock.
  bool IsInBlock(const void* address) const {
    return HasEntries(address) && RecordOf(address).in_block;
  }
  // The cell with a state that holds any `address`, or an empty span. It needs
  // no lock if that is an object which stays alive.
  std::span<std::byte> ObjectAround(const void* address) const {
    const std::span<std::byte> cell =
        HasEntries(address) ? CellOf(address) : std::span<std::byte>();
    return cell.empty() || LoadState(StateOf(cell.data())) == 0
               ? std::span<std::byte>()
               : cell;
  }

  const TableView& view() const { return view_; }
  // False for most addresses that are in no block. The calls below need an
  // address for which it is true.
  bool Covers(const void* address) const {
    return view_.GranuleAround(reinterpret_cast<uintptr_t>(address)) <
           view_.granules;
  }

  State& StateOf(const void* address) const {
    return states_[OffsetOf(address) / kGranuleBytes];
  }
  PageRecord& RecordOf(const void* address) const {
    return records_[OffsetOf(address) / kPageBytes];
  }
  // The entry for a block that would start at `address`.
  Block& EntryAt(const void* address) const {
    return blocks_[OffsetOf(address) / kPageBytes];
  }
  // The address must be in a block.
  Block& BlockOf(const void* address) const {
    return blocks_[OffsetOf(address) / kPageBytes -
                   RecordOf(address).pages_before];
  }
  // The cell that holds `address`, which may be free; or an empty span.
  std::span<std::byte> CellOf(const void* address) const;

  // Checks the records and states of one block, between collections.
  absl::Status Verify(const Block& block, bool generational) const;

 private:
  bool HasEntries(const void* address) const {
    return ChunkOf(addresses_.PageOf(address)) < chunk_map_->high_water();
  }
  size_t OffsetOf(const void* address) const {
    return static_cast<size_t>(static_cast<const std::byte*>(address) -
                               addresses_.base());
  }
  Page PageOf(const Block& block) const {
    return Page(static_cast<size_t>(&block - blocks_));
  }
  std::span<PageRecord> RecordsOf(const Block& block) const {
    return {&records_[PageOf(block).value()], block.pages};
  }
  void Cover(const Block& block);

  AddressRange addresses_;
  const ChunkMap* chunk_map_ = nullptr;
  TableView view_;
  State* states_ = nullptr;
  PageRecord* records_ = nullptr;
  Block* blocks_ = nullptr;  // By first page.
  std::array<SideTable, 3> tables_;
};

}  // namespace unitheap::gc

#endif  // UNITHEAP_RUNTIME_SPACES_GC_BLOCK_TABLE_H_
