#include "runtime/pages/address_space.h"

#include <algorithm>
#include <utility>

#include "runtime/os/leak_checker.h"
#include "runtime/os/sanitizer.h"
#include "runtime/os/valgrind.h"
#include "runtime/pages/clearing.h"

namespace unitheap {
namespace {

// Tables are committed in steps of this size, a multiple of any OS's page.
constexpr size_t kTableStep = 64 << 10;

Bytes BytesBefore(Chunk chunk) { return Bytes(chunk.value() * kChunkBytes); }

size_t WholeSteps(Bytes size) {
  return (size.value() / kTableStep + 1) * kTableStep;
}

// The end of a table, where its margin may be written from the start.
MemoryRange TailOf(MemoryRange table, const TableShape& shape) {
  return table.last(
      shape.margin == Bytes(0) ? 0 : std::min(table.size(), 2 * kTableStep));
}

}  // namespace

void SideTable::Remover::operator()(Record* record) const {
  record->space.Remove(*record);
  delete record;
}

absl::StatusOr<std::unique_ptr<AddressSpace>> AddressSpace::Create(
    VirtualMemory& os, const AddressPlan& plan) {
  const Bytes size = BytesIn(PagesIn(plan.chunks));
  auto memory = plan.earmark ? Mapping::Earmark(os, size, Bytes(kChunkBytes))
                             : ReservePlaced(os, size, Bytes(kChunkBytes),
                                             plan.placement);
  if (!memory.ok()) return memory.status();
  auto access = ChunkBytes::Create(os, plan.chunks);
  if (!access.ok()) return access.status();
  const MemoryRange mapped = memory->mapped();
  std::unique_ptr<AddressSpace> space(
      new AddressSpace(os, plan, *std::move(memory), *std::move(access)));
  if (absl::Status status = space->Advise(mapped); !status.ok()) return status;
  return space;
}

AddressSpace::AddressSpace(VirtualMemory& os, const AddressPlan& plan,
                           Mapping memory, ChunkBytes access)
    : os_(os),
      plan_(plan),
      addresses_(memory.range(), reached_),
      access_(std::move(access)),
      memory_(std::move(memory)),
      spare_(memory_.spare()) {
  AddLeakCheckerRoots(addresses_.base(), memory_.range().size());
}

AddressSpace::~AddressSpace() {
  UNITHEAP_ASSERT(tables_ == nullptr);
  RemoveLeakCheckerRoots(addresses_.base(), memory_.range().size());
  // Poison would outlive the mapping, and catch whoever maps here next.
  AsanUnpoison(addresses_.base(), reached_.load().value() * kPageBytes);
  if (plan_.placement.memory.data() != nullptr) {
    os_.Replace(memory_.range()).IgnoreError();
    os_.Commit(memory_.range()).IgnoreError();
  }
}

absl::Status AddressSpace::Advise(MemoryRange range) {
  if (plan_.huge_pages == HugePages::kSystem) return absl::OkStatus();
  // With kAuto, Frames asks for them a frame at a time.
  const bool wanted = plan_.huge_pages == HugePages::kAlways;
  const absl::Status status = os_.SetHugePages(range, wanted);
  // A kernel that refuses has none, which is right if none were wanted.
  if (status.ok() || !wanted) return absl::OkStatus();
  return absl::AbortedError(status.message());
}

// An earmarked heap's tables are mapped as they grow too, while there is room.
absl::StatusOr<Mapping> AddressSpace::PlaceTable(Bytes size) {
  const size_t room = WholeSteps(size);
  if (room > spare_.size()) return Mapping::ReserveTable(os_, size);
  return Mapping::EarmarkAt(
      os_, std::exchange(spare_, spare_.subspan(room)).first(room));
}

absl::Status AddressSpace::CommitTable(Mapping& table, Bytes from, Bytes to) {
  const MemoryRange more =
      table.range().first(to.value()).subspan(from.value());
  if (more.empty()) return absl::OkStatus();
  if (to.value() > table.mapped().size()) {
    if (absl::Status status = table.Extend(to); !status.ok()) return status;
    // A kernel that refuses the advice has no huge pages to avoid.
    os_.SetHugePages(more, false).IgnoreError();
  }
  return os_.Commit(more);
}

absl::StatusOr<SideTable> AddressSpace::AddTable(const TableShape& shape) {
  const LockGuard guard(mutex_);
  absl::StatusOr<Mapping> mapping =
      PlaceTable(shape.margin + shape.per_chunk * plan_.chunks.value());
  if (!mapping.ok()) return mapping.status();
  const MemoryRange tail = TailOf(mapping->range(), shape);
  Mapping end = mapping->mapped().empty() ? Mapping::EarmarkAt(os_, tail)
                                          : Mapping::Borrow(os_, tail);
  std::unique_ptr<Table> record(
      new Table{*this, shape, *std::move(mapping), std::move(end)});

  absl::Status status = CommitTable(record->tail, Bytes(0), Bytes(tail.size()));
  status.Update(CommitEntries(*record, plan_.whole_tables
                                           ? Chunk() + plan_.chunks
                                           : ChunkOf(reached_)));
  if (!status.ok()) return status;
  record->next = std::exchange(tables_, record.get());
  SideTable table;
  table.record_.reset(record.release());
  return table;
}

void AddressSpace::Remove(Table& table) {
  const LockGuard guard(mutex_);
  Table** link = &tables_;
  while (*link != &table) link = &(*link)->next;
  *link = table.next;
}

absl::Status AddressSpace::CommitEntries(Table& table, Chunk end) {
  const Bytes needed = table.shape.margin + table.shape.per_chunk * end.value();
  if (needed <= table.committed) return absl::OkStatus();
  const Bytes size(
      std::min(table.mapping.range().size() - table.tail.range().size(),
               WholeSteps(needed)));
  absl::Status status = CommitTable(table.mapping, table.committed, size);
  if (status.ok()) table.committed = size;
  return status;
}

bool AddressSpace::Reach(Chunk end) {
  const LockGuard guard(mutex_);
  if (end <= ChunkOf(reached_)) return true;
  const size_t mapped = memory_.mapped().size();
  if (!memory_.Extend(BytesBefore(end)).ok()) return false;
  if (const MemoryRange more = memory_.mapped().subspan(mapped);
      !more.empty()) {
    Advise(more).IgnoreError();  // Create has seen it accepted.
  }
  for (Table* table = tables_; table != nullptr; table = table->next) {
    if (!CommitEntries(*table, end).ok()) return false;
  }
  reached_ = PagesOf(end).first;
  return true;
}

bool AddressSpace::CommitChunks(PageRange pages, VirtualMemory& memory) {
  const Chunk last = ChunkOf(pages.end() - Pages(1));
  for (Chunk first = ChunkOf(pages.first); first <= last; first += Chunks(1)) {
    Chunk end = first;
    while (end <= last && AccessOf(end) == ChunkAccess::kReserved) {
      end += Chunks(1);
    }
    if (end == first) continue;
    const MemoryRange range = addresses_.MemoryOf(PagesOf(first, end - first));
    if (!memory.Commit(range).ok()) return false;
    valgrind::MarkNoAccess(range.data(), range.size());
    chunks_committed_ += (end - first).value();
    for (Chunk chunk = first; chunk < end; chunk += Chunks(1)) {
      SetAccess(chunk, ChunkAccess::kCommitted);
    }
  }
  return true;
}

// Nothing but mlockall locks a table.
bool AddressSpace::IsLocked() {
  const LockGuard guard(mutex_);
  return os_.IsLocked(tables_->mapping.range().first(1));
}

void AddressSpace::PurgeEntries(PageRange pages) {
  const LockGuard guard(mutex_);
  for (const Table* table = tables_; table != nullptr; table = table->next) {
    const TableShape& shape = table->shape;
    if (!shape.zero_when_free && !shape.zeroed_by_purge) continue;
    // The bytes that hold no entry of another page.
    const size_t chunk = kChunkPages.value();
    const size_t each = shape.per_chunk.value();
    const size_t first = (pages.first.value() * each + chunk - 1) / chunk;
    const size_t end = pages.end().value() * each / chunk;
    if (first >= end) continue;
    const MemoryRange entries =
        table->mapping.range().first(end).subspan(first);
    if (shape.zeroed_by_purge) {
      ClearAndDiscard(os_, entries);
    } else if (const MemoryRange whole = WholePagesIn(entries, os_.PageSize());
               !whole.empty()) {
      // Entries that the OS keeps are zero all the same.
      os_.Discard(whole).IgnoreError();
    }
  }
}

}  // namespace unitheap
