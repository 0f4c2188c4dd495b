// Holds the records of one arena's slabs, in metadata.

#ifndef UNITHEAP_RUNTIME_SPACES_MALLOC_SLAB_TABLE_H_
#define UNITHEAP_RUNTIME_SPACES_MALLOC_SLAB_TABLE_H_

#include <array>
#include <bit>
#include <cstddef>

#include "absl/functional/function_ref.h"
#include "runtime/spaces/malloc/slab.h"

namespace unitheap::malloc_heap {

// Until Compact, a record that was freed stays a record with no live block. So
// a thread that frees a stale pointer may read it safely. Not thread-safe.
class SlabTable {
 public:
  explicit SlabTable(Arena* arena) : arena_(arena) {}
  ~SlabTable() { FreeSheetsFrom(0); }
  SlabTable(const SlabTable&) = delete;
  SlabTable& operator=(const SlabTable&) = delete;

  // A record to be formatted; null if memory ran out.
  Slab* Allocate();
  void Free(Slab& slab);

  // If most records are spare, packs the others together and frees the rest.
  // It calls `moved` with each record's new place. No thread may be reading.
  void Compact(absl::FunctionRef<void(Slab&)> moved);

  template <typename Visit>
  void ForEach(Visit visit) const {
    for (size_t index = 0; index < made_; ++index) {
      if (Slab& slab = At(index); slab.in_use()) visit(slab);
    }
  }

 private:
  // Each sheet has twice the records of the one before.
  static constexpr size_t kFirstSheet = 4;
  static constexpr size_t SheetOf(size_t index) {
    return static_cast<size_t>(std::bit_width(index / kFirstSheet + 1)) - 1;
  }
  static constexpr size_t FirstOn(size_t sheet) {
    return (kFirstSheet << sheet) - kFirstSheet;
  }

  Slab& At(size_t index) const {
    return sheets_[SheetOf(index)][index - FirstOn(SheetOf(index))];
  }
  void FreeSheetsFrom(size_t first);

  Arena* const arena_;
  Slab* spare_ = nullptr;
  size_t made_ = 0;
  size_t in_use_ = 0;
  std::array<Slab*, 32> sheets_{};  // More than a reservation has pages for.
};

}  // namespace unitheap::malloc_heap

#endif  // UNITHEAP_RUNTIME_SPACES_MALLOC_SLAB_TABLE_H_
