#include "runtime/spaces/gc/mutator.h"

#include <bit>
#include <utility>

#include "runtime/base/metadata.h"

namespace unitheap::gc {
namespace {

// Stands in for a kind that has no allocators yet. The inline path finds each
// cursor at its end, and so never writes one.
constinit std::array<Cursor, kLinearClasses> empty_cursors;

template <typename Visit>
void ForEachBit(uint64_t bits, Visit visit) {
  for (; bits != 0; bits &= bits - 1) {
    visit(static_cast<size_t>(std::countr_zero(bits)));
  }
}

}  // namespace

Mutator::~Mutator() {
  for (KindAllocators* const allocators : by_kind_) {
    metadata::Delete(allocators);
  }
}

KindAllocators* Mutator::Prepare(KindId kind, const BlockStore& store) {
  const size_t index = IndexOf(kind);
  const bool has_room =
      by_kind_.Reserve(index + 1) && cursor_rows_.Reserve(index + 1);
  while (has_room && kinds <= index && by_kind_.Push(nullptr) &&
         cursor_rows_.Push(empty_cursors.data())) {
    ++kinds;
  }
  cursors_by_kind = cursor_rows_.begin();
  if (!has_room) return nullptr;

  KindAllocators*& allocators = by_kind_[index];
  if (allocators != nullptr) return allocators;
  allocators = metadata::New<KindAllocators>();
  if (allocators == nullptr) return nullptr;
  if (index < kBuiltInKinds) allocators->inline_cursors = cursors[index].data();
  allocators->uncollectable = store.kind(kind).uncollectable;
  cursor_rows_[index] = allocators->inline_cursors;
  return allocators;
}

bool Mutator::HasReserved(const BlockTable& table,
                          const std::byte* cell) const {
  const PageRecord& record = table.RecordOf(cell);
  KindAllocators* const allocators = AllocatorsOf(record.kind);
  return allocators != nullptr && !record.large() &&
         allocators->CursorOf(ClassOf(record.cell_bytes)).Holds(cell);
}

void Mutator::CloseIfFull(BlockStore& store, KindId kind, size_t bytes) {
  KindAllocators* const of_kind = AllocatorsOf(kind);
  if (of_kind == nullptr || bytes == 0 || bytes > kMaxSmallBytes) return;
  const size_t size_class = ClassOf(bytes);
  BumpAllocator& allocator = of_kind->allocators[size_class];
  Cursor& cursor = of_kind->CursorOf(size_class);
  if (allocator.block() == nullptr || allocator.HasRoom(cursor)) return;
  store.Close(allocator, cursor);
  of_kind->open &= ~(uint64_t{1} << size_class);
}

void Mutator::CloseAllocators(BlockStore& store) {
  for (size_t index = 0; index < kinds; ++index) {
    KindAllocators* const of_kind = by_kind_[index];
    if (of_kind == nullptr) continue;
    const bool keeps_holes =
        interrupted && !store.kind(static_cast<KindId>(index)).uncollectable;
    ForEachBit(std::exchange(of_kind->open, 0), [&](size_t size_class) {
      Cursor used_up;
      store.Close(of_kind->allocators[size_class],
                  keeps_holes && size_class < kLinearClasses
                      ? used_up
                      : of_kind->CursorOf(size_class));
      of_kind->appetite[size_class] /= 2;
    });
    for (size_t i = 0; !keeps_holes && i < kLinearClasses; ++i) {
      of_kind->CursorOf(i).Set(nullptr, nullptr);
    }
    for (size_t i = 0; i < kSizeClasses; ++i) {
      if (!of_kind->freed[i].empty())
        store.ShareFreed(static_cast<KindId>(index), i, of_kind->freed[i]);
    }
  }
}

void Mutator::ForEachKeptCell(
    absl::FunctionRef<void(const std::byte*)> visit) const {
  if (!interrupted) return;
  for (KindAllocators* const of_kind : by_kind_) {
    for (size_t i = 0; of_kind != nullptr && i < kLinearClasses; ++i) {
      const Cursor& cursor = of_kind->CursorOf(i);
      for (const std::byte* cell = cursor.next(); cell < cursor.end();
           cell += kClasses[i].cell_bytes) {
        visit(cell);
      }
    }
  }
}

void Mutator::ForEachOpenBlock(
    absl::FunctionRef<void(const Block&)> visit) const {
  for (const KindAllocators* const of_kind : by_kind_) {
    if (of_kind == nullptr) continue;
    ForEachBit(of_kind->open, [&](size_t size_class) {
      visit(*of_kind->allocators[size_class].block());
    });
  }
}

}  // namespace unitheap::gc
