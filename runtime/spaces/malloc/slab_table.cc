#include "runtime/spaces/malloc/slab_table.h"

#include <new>
#include <utility>

#include "freelist/check.h"
#include "runtime/base/metadata.h"

namespace unitheap::malloc_heap {

Slab* SlabTable::Allocate() {
  if (spare_ != nullptr) {
    ++in_use_;
    return std::exchange(spare_, spare_->next);
  }
  const size_t sheet = SheetOf(made_);
  if (sheets_[sheet] == nullptr) {
    sheets_[sheet] = static_cast<Slab*>(metadata::Allocate(
        Bytes(sizeof(Slab) * kFirstSheet << sheet), Bytes(alignof(Slab))));
    if (sheets_[sheet] == nullptr) return nullptr;
  }
  ++in_use_;
  Slab* const slab = new (&At(made_++)) Slab{};
  slab->arena = arena_;
  return slab;
}

void SlabTable::Free(Slab& slab) {
  slab.pages = 0;
  slab.next = std::exchange(spare_, &slab);
  --in_use_;
}

void SlabTable::Compact(absl::FunctionRef<void(Slab&)> moved) {
  if (in_use_ >= made_ / 2) return;
  size_t hole = 0;
  for (size_t index = in_use_; index < made_; ++index) {
    if (!At(index).in_use()) continue;
    UNITHEAP_ASSERT(!At(index).posted);
    while (At(hole).in_use()) ++hole;
    moved(At(hole) = At(index));
  }
  made_ = in_use_;
  spare_ = nullptr;
  FreeSheetsFrom(SheetOf(made_) + 1);
}

void SlabTable::FreeSheetsFrom(size_t first) {
  for (size_t sheet = first; sheet < sheets_.size(); ++sheet) {
    metadata::Free(std::exchange(sheets_[sheet], nullptr));
  }
}

}  // namespace unitheap::malloc_heap
