// The coalescing block structure: a land in a B+ tree.

#ifndef UNITHEAP_FREELIST_LAND_CBS_H_
#define UNITHEAP_FREELIST_LAND_CBS_H_

#include <cstddef>
#include <cstdint>
#include <memory>

#include "absl/status/statusor.h"
#include "freelist/land/land.h"
#include "freelist/land/node_pool.h"

namespace unitheap {

// What a CBS records about each subtree, and so which searches it can make.
enum class CbsForm : uint8_t {
  kPlain,  // Nothing: it cannot search.
  kFast,   // The largest size: every search but FindInZones.
  kZoned,  // That and the zones: every search.
};

namespace internal {

// The state of a tree, whose code is private.
struct CbsRoot {
  NodePool* pool;
  unsigned zone_shift;
  size_t height = 0;     // The levels above the leaves.
  void* node = nullptr;  // Null while there are no ranges.
  size_t range_count = 0;
};

}  // namespace internal

// It never touches the ranges, so they can be any numbers: offsets in a file,
// or memory that is not mapped. Operations take logarithmic time, but for
// FindInZones, which tries each range that the summaries do not rule out.
template <CbsForm kForm>
class Cbs final : public Land {
 public:
  static absl::StatusOr<std::unique_ptr<Cbs>> Create(
      const LandOptions& options = {});
  ~Cbs() override;

  Bytes total() const override { return total_; }
  size_t range_count() const override { return root_.range_count; }

  Result<Range> Insert(Range range) override;
  Result<Range> Delete(Range range) override;
  Result<Found> FindFirst(Bytes size, FindDelete mode) override;
  Result<Found> FindLast(Bytes size, FindDelete mode) override;
  Result<Found> FindLargest(Bytes size, FindDelete mode) override;
  Result<Range> FindNext(uintptr_t address, Bytes size) const override;
  Result<Found> FindInZones(Bytes size, ZoneSet zones, From from) override;
  Error Iterate(Visitor visit) const override;
  Error IterateAndDelete(DeletingVisitor visit) override;
  absl::Status Verify() const override;

 private:
  explicit Cbs(const LandOptions& options);

  template <From kFrom>
  Result<Found> Find(Bytes size, FindDelete mode);

  // Mutable because a const search builds the same cursor as a change does.
  mutable internal::CbsRoot root_;
  Bytes total_;
  NodePool own_pool_;
};

using PlainCbs = Cbs<CbsForm::kPlain>;
using FastCbs = Cbs<CbsForm::kFast>;
using ZonedCbs = Cbs<CbsForm::kZoned>;

extern template class Cbs<CbsForm::kPlain>;
extern template class Cbs<CbsForm::kFast>;
extern template class Cbs<CbsForm::kZoned>;

}  // namespace unitheap

#endif  // UNITHEAP_FREELIST_LAND_CBS_H_
