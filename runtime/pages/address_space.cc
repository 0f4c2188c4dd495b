#include "runtime/pages/address_space.h"

#include <algorithm>
#include <utility>

#include "runtime/os/leak_checker.h"
#include "runtime/os/sanitizer.h"
#include "runtime/os/valgrind.h"

namespace unitheap {
namespace {

// Tables are committed in steps of this size, a multiple of any OS's page.
constexpr size_t kTableStep = 64 << 10;

Bytes BytesBefore(Chunk chunk) { return Bytes(chunk.value() * kChunkBytes); }

}  // namespace

void SideTable::Remover::operator()(Record* record) const {
  record->space.Remove(*record);
  delete record;
}

absl::StatusOr<std::unique_ptr<AddressSpace>> AddressSpace::Create(
    VirtualMemory& os, const AddressPlan& plan) {
  auto memory = (plan.earmark ? Mapping::Earmark : Mapping::Reserve)(
      os, BytesIn(PagesIn(plan.chunks)), Bytes(kChunkBytes));
  if (!memory.ok()) return memory.status();
  auto committed = ChunkBytes::Create(os, plan.chunks);
  if (!committed.ok()) return committed.status();
  const MemoryRange mapped = memory->mapped();
  std::unique_ptr<AddressSpace> space(
      new AddressSpace(os, plan, *std::move(memory), *std::move(committed)));
  if (absl::Status status = space->Advise(mapped); !status.ok()) return status;
  return space;
}

AddressSpace::AddressSpace(VirtualMemory& os, const AddressPlan& plan,
                           Mapping memory, ChunkBytes committed)
    : os_(os),
      plan_(plan),
      addresses_(memory.range()),
      committed_(std::move(committed)),
      memory_(std::move(memory)) {
  AddLeakCheckerRoots(addresses_.base(), memory_.range().size());
}

AddressSpace::~AddressSpace() {
  UNITHEAP_ASSERT(tables_ == nullptr);
  RemoveLeakCheckerRoots(addresses_.base(), memory_.range().size());
  // Poison would outlive the mapping, and catch whoever maps here next.
  AsanUnpoison(addresses_.base(), BytesBefore(reached_).value());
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

absl::StatusOr<SideTable> AddressSpace::AddTable(const TableShape& shape) {
  const Bytes size = shape.margin + shape.per_chunk * plan_.chunks.value();
  absl::StatusOr<Mapping> mapping = Mapping::ReserveTable(os_, size);
  if (!mapping.ok()) return mapping.status();
  const MemoryRange range = mapping->range();
  std::unique_ptr<Table> record(new Table{*this, shape, *std::move(mapping)});

  absl::Status status;
  if (shape.read_throughout) status = os_.SetAccess(range, Access::kRead);
  if (shape.margin != Bytes(0)) {
    status.Update(
        os_.Commit(range.last(std::min(range.size(), 2 * kTableStep))));
  }
  const LockGuard guard(mutex_);
  status.Update(CommitEntries(
      *record, plan_.whole_tables ? Chunk() + plan_.chunks : reached_));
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
  const MemoryRange range = table.mapping.range();
  const size_t size =
      std::min(range.size(), (needed.value() / kTableStep + 1) * kTableStep);
  absl::Status status =
      os_.Commit(range.first(size).subspan(table.committed.value()));
  if (status.ok()) table.committed = Bytes(size);
  return status;
}

bool AddressSpace::Reach(Chunk end) {
  const LockGuard guard(mutex_);
  if (end <= reached_) return true;
  const size_t mapped = memory_.mapped().size();
  if (!memory_.Extend(BytesBefore(end)).ok()) return false;
  if (const MemoryRange more = memory_.mapped().subspan(mapped);
      !more.empty()) {
    Advise(more).IgnoreError();  // Create has seen it accepted.
  }
  for (Table* table = tables_; table != nullptr; table = table->next) {
    if (!CommitEntries(*table, end).ok()) return false;
  }
  reached_ = end;
  return true;
}

// The lock of the chunks' owner guards their flags.
bool AddressSpace::CommitChunks(Chunk first, Chunk last) {
  for (; first <= last; first += Chunks(1)) {
    if (IsCommitted(first)) continue;
    Chunk end = first;
    while (end <= last && !IsCommitted(end)) end += Chunks(1);
    const MemoryRange memory = addresses_.MemoryOf(PagesOf(first, end - first));
    if (!os_.Commit(memory).ok()) return false;
    valgrind::MarkNoAccess(memory.data(), memory.size());
    for (Chunk chunk = first; chunk < end; chunk += Chunks(1)) {
      CommittedFlag(chunk).store(true, std::memory_order_release);
    }
  }
  return true;
}

bool AddressSpace::MakeAllWritable() {
  const LockGuard guard(mutex_);
  return os_
      .SetAccess(memory_.range().first(BytesBefore(reached_).value()),
                 Access::kWrite)
      .ok();
}

void AddressSpace::PurgeEntries(PageRange pages) {
  const size_t os_page = os_.PageSize().value();
  const LockGuard guard(mutex_);
  for (const Table* table = tables_; table != nullptr; table = table->next) {
    if (!table->shape.zero_when_free) continue;
    const size_t each = table->shape.per_chunk.value() / kChunkPages.value();
    const size_t first = (pages.first.value() * each + os_page - 1) / os_page;
    const size_t end = pages.end().value() * each / os_page;
    if (first >= end) continue;
    // Entries that the OS keeps are zero all the same.
    os_.Discard(table->mapping.range().subspan(first * os_page,
                                               (end - first) * os_page))
        .IgnoreError();
  }
}

}  // namespace unitheap
