// A land that is fast while it has nodes, and loses nothing when it has none.

#ifndef UNITHEAP_FREELIST_LAND_FAILOVER_H_
#define UNITHEAP_FREELIST_LAND_FAILOVER_H_

#include <cstddef>
#include <cstdint>
#include <memory>

#include "absl/status/statusor.h"
#include "freelist/land/cbs.h"
#include "freelist/land/in_band_list.h"
#include "freelist/land/land.h"

namespace unitheap {

// A fast CBS, with an in-band list for the ranges that it has no node for. A
// valid insert or delete never fails. Each change first moves what it can from
// the list back to the CBS. Any range may end up in the list, so all must be
// memory that InBandList accepts.
class Failover final : public Land {
 public:
  static absl::StatusOr<std::unique_ptr<Failover>> Create(
      const LandOptions& options = {});

  Bytes total() const override { return cbs_->total() + list_->total(); }
  size_t range_count() const override {
    return cbs_->range_count() + list_->range_count();
  }

  // How many of the ranges are in the list.
  size_t in_band_count() const { return list_->range_count(); }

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
  Failover(std::unique_ptr<FastCbs> cbs, std::unique_ptr<InBandList> list);

  bool cbs_will_do() const { return in_band_count() == 0 && !being_visited(); }

  void FlushList();
  Result<Range> InsertInEither(Range range);
  Result<Range> WithListedNeighbours(Range range) const;

  using Search = Result<Found> (Land::*)(Bytes, FindDelete);
  using IsBetter = bool (*)(Range, Range);
  Result<Found> FindInEither(Search search, IsBetter is_better, Bytes size,
                             FindDelete mode);

  // No range in one touches a range in the other.
  const std::unique_ptr<FastCbs> cbs_;
  const std::unique_ptr<InBandList> list_;
};

}  // namespace unitheap

#endif  // UNITHEAP_FREELIST_LAND_FAILOVER_H_
