// A heap's addresses and the tables that run alongside them, committed only as
// far as the heap has come to use them.

#ifndef UNITHEAP_RUNTIME_PAGES_ADDRESS_SPACE_H_
#define UNITHEAP_RUNTIME_PAGES_ADDRESS_SPACE_H_

#include <atomic>
#include <cstddef>
#include <cstdint>
#include <memory>

#include "absl/status/status.h"
#include "absl/status/statusor.h"
#include "runtime/base/locks.h"
#include "runtime/base/page.h"
#include "runtime/os/mapping.h"
#include "runtime/os/placement.h"
#include "runtime/os/virtual_memory.h"
#include "runtime/pages/address_range.h"
#include "runtime/pages/chunk_bytes.h"
#include "runtime/pages/huge_page_policy.h"

namespace unitheap {

class AddressSpace;

struct TableShape {
  // Entries of `each` bytes for every page.
  static TableShape PerPage(Bytes each) {
    return {.per_chunk = each * kChunkPages.value()};
  }

  Bytes per_chunk;
  // Further room, for what comes before the entries and just after them.
  Bytes margin{};
  // Whether a free page's entries are zero, so that they can be purged with it.
  bool zero_when_free = false;
  // Whether purging a page makes its entries zero, whatever they were.
  bool zeroed_by_purge = false;
};

// A zeroed table whose entries can be used for every chunk up to the highest
// that was ever assigned. It must not outlive its address space.
class SideTable {
 public:
  SideTable() = default;

  MemoryRange range() const { return record_->mapping.range(); }
  template <typename T>
  T* as() const {
    return record_->mapping.as<T>();
  }

 private:
  friend class AddressSpace;

  struct Record {
    AddressSpace& space;
    const TableShape shape;
    Mapping mapping;
    // The end of an earmarked table that has a margin.
    Mapping tail{};
    Bytes committed{};
    Record* next = nullptr;
  };
  struct Remover {
    void operator()(Record* record) const;
  };

  std::unique_ptr<Record, Remover> record_;
};

struct AddressPlan {
  Chunks chunks;
  // Leaves what the heap has not reached to the host; see Mapping::Earmark.
  bool earmark = false;
  // Commits each table whole, which takes fewer of the process's mappings.
  bool whole_tables = false;
  HugePages huge_pages = HugePages::kAuto;
  Placement placement{};
};

// What the free pages of a chunk are. Its owner's lock guards this.
enum class ChunkAccess : uint8_t {
  kReserved,  // And all its pages are free.
  kCommitted,
  // The OS refused to undo what a VM had done to some, so each is replaced
  // before it is handed out.
  kDoubtful,
};

// Thread-safe. Its lock comes after those of the shards and the chunk map.
class AddressSpace {
 public:
  // Fails with Aborted if huge pages are wanted and the kernel has none.
  static absl::StatusOr<std::unique_ptr<AddressSpace>> Create(
      VirtualMemory& os, const AddressPlan& plan);
  ~AddressSpace();

  VirtualMemory& os() const { return os_; }
  const AddressRange& addresses() const { return addresses_; }

  absl::StatusOr<SideTable> AddTable(const TableShape& shape);

  // Comes before a chunk below `end` is assigned. False if the OS refuses.
  [[nodiscard]] bool Reach(Chunk end);

  ChunkAccess AccessOf(Chunk chunk) const {
    return FlagOf(chunk).load(std::memory_order_acquire);
  }
  void SetAccess(Chunk chunk, ChunkAccess access) {
    FlagOf(chunk).store(access, std::memory_order_release);
  }
  // Commits those of the pages' chunks that are reserved. `memory` is that of
  // their owner. False if the OS refuses.
  [[nodiscard]] bool CommitChunks(PageRange pages, VirtualMemory& memory);

  // At least as many as have ever held plain pages, and so used their entries.
  Chunks chunks_committed() const { return Chunks(chunks_committed_.load()); }

  // Whether the host has locked all its memory, and so ours.
  bool IsLocked();

  // For free pages that were purged, with their chunk's lock held.
  void PurgeEntries(PageRange pages);

 private:
  friend class SideTable;
  using Table = SideTable::Record;

  AddressSpace(VirtualMemory& os, const AddressPlan& plan, Mapping memory,
               ChunkBytes access);

  std::atomic<ChunkAccess>& FlagOf(Chunk chunk) const {
    return access_.as<std::atomic<ChunkAccess>>()[chunk.value()];
  }
  absl::StatusOr<Mapping> PlaceTable(Bytes size)
      ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);
  absl::Status CommitTable(Mapping& table, Bytes from, Bytes to);
  absl::Status CommitEntries(Table& table, Chunk end);
  absl::Status Advise(MemoryRange range);
  void Remove(Table& table);

  VirtualMemory& os_;
  const AddressPlan plan_;
  // Changed with the lock held.
  std::atomic<Page> reached_{Page(0)};
  const AddressRange addresses_;
  const ChunkBytes access_;

  alignas(64) std::atomic<size_t> chunks_committed_{0};
  Mutex mutex_;
  Mapping memory_ ABSL_GUARDED_BY(mutex_);
  // The addresses that are left for tables to grow in.
  MemoryRange spare_ ABSL_GUARDED_BY(mutex_);
  Table* tables_ ABSL_GUARDED_BY(mutex_) = nullptr;
};

}  // namespace unitheap

#endif  // UNITHEAP_RUNTIME_PAGES_ADDRESS_SPACE_H_
