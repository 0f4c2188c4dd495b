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
  // Whether the entries of chunks that were never assigned are read too.
  bool read_throughout = false;
  // Whether a free page's entries are zero, so that they can be purged with it.
  bool zero_when_free = false;
};

// A zeroed table whose entries are writable for every chunk up to the highest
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
    const Mapping mapping;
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

  // Comes before pages are handed out. False if the OS refuses.
  [[nodiscard]] bool Commit(PageRange pages) {
    const Chunk first = ChunkOf(pages.first);
    const Chunk last = ChunkOf(pages.end() - Pages(1));
    return (first == last && IsCommitted(first)) || CommitChunks(first, last);
  }

  // Lifts all protection, which merges the heap's mappings.
  [[nodiscard]] bool MakeAllWritable();

  // For free pages that were purged, with their chunk's lock held.
  void PurgeEntries(PageRange pages);

 private:
  friend class SideTable;
  using Table = SideTable::Record;

  AddressSpace(VirtualMemory& os, const AddressPlan& plan, Mapping memory,
               ChunkBytes committed);

  std::atomic<bool>& CommittedFlag(Chunk chunk) const {
    return committed_.as<std::atomic<bool>>()[chunk.value()];
  }
  bool IsCommitted(Chunk chunk) const {
    return CommittedFlag(chunk).load(std::memory_order_acquire);
  }
  bool CommitChunks(Chunk first, Chunk last);
  absl::Status CommitEntries(Table& table, Chunk end);
  absl::Status Advise(MemoryRange range);
  void Remove(Table& table);

  VirtualMemory& os_;
  const AddressPlan plan_;
  const AddressRange addresses_;
  const ChunkBytes committed_;  // A flag for each chunk.

  Mutex mutex_;
  Mapping memory_ ABSL_GUARDED_BY(mutex_);
  Chunk reached_ ABSL_GUARDED_BY(mutex_);
  Table* tables_ ABSL_GUARDED_BY(mutex_) = nullptr;
};

}  // namespace unitheap

#endif  // UNITHEAP_RUNTIME_PAGES_ADDRESS_SPACE_H_
