// A land that needs no memory but that of its own ranges.

#ifndef UNITHEAP_FREELIST_LAND_IN_BAND_LIST_H_
#define UNITHEAP_FREELIST_LAND_IN_BAND_LIST_H_

#include <cstddef>
#include <cstdint>
#include <memory>

#include "absl/status/statusor.h"
#include "freelist/land/land.h"

namespace unitheap {

// An address-ordered list whose links are stored in the ranges, which must be
// writable memory that nothing else uses while they are in the list; a range at
// address zero is refused as kOutOfRange. Operations take linear time.
class InBandList final : public Land {
 public:
  static absl::StatusOr<std::unique_ptr<InBandList>> Create(
      const LandOptions& options = {});

  Bytes total() const override { return total_; }
  size_t range_count() const override { return count_; }

  Result<Range> Insert(Range range) override;
  Result<Range> Delete(Range range) override;
  Result<Found> FindFirst(Bytes size, FindDelete mode) override;
  Result<Found> FindLast(Bytes size, FindDelete mode) override;
  Result<Found> FindLargest(Bytes size, FindDelete mode) override;
  Result<Range> FindNext(uintptr_t address, Bytes size) const override;
  Error Iterate(Visitor visit) const override;
  Error IterateAndDelete(DeletingVisitor visit) override;
  absl::Status Verify() const override;

 private:
  class Walk;
  enum class Prefer : uint8_t { kFirst, kLast, kLargest };

  explicit InBandList(Bytes alignment) : Land("list", alignment) {}

  Result<Found> Find(Prefer prefer, Bytes size, FindDelete mode);

  // Deletes `part` from the range that `at` has reached.
  void Carve(const Walk& at, Range part);

  // Stores the descriptor of `range`, or with an empty one the list's head.
  void Link(Range range, uintptr_t next);

  uintptr_t head_ = 0;
  size_t count_ = 0;
  Bytes total_;
  // No range is larger. It rises with inserts, and a full search tightens it.
  Bytes size_bound_;
  // No range ends above this, so a link that leads there is not followed.
  uintptr_t limit_bound_ = 0;
};

}  // namespace unitheap

#endif  // UNITHEAP_FREELIST_LAND_IN_BAND_LIST_H_
