#include "freelist/land/failover.h"

#include <utility>

namespace unitheap {
namespace {

bool IsLower(Range a, Range b) { return a.base < b.base; }
bool IsHigher(Range a, Range b) { return a.base > b.base; }
bool IsLarger(Range a, Range b) {
  return a.size() != b.size() ? a.size() > b.size() : IsLower(a, b);
}

// Steps through a CBS alongside a walk of the list.
class Interleaver {
 public:
  explicit Interleaver(const FastCbs& cbs) : cbs_(cbs) {}

  // Visits the ranges not yet seen that start below `address`. Returns false
  // once the visitor has stopped.
  bool VisitBelow(uintptr_t address, Land::Visitor visit) {
    for (;;) {
      const Result<Range> range = cbs_.FindNext(seen_, Bytes(0));
      if (!range.ok() || range->base >= address) return true;
      seen_ = range->limit;
      if (!visit(*range)) return false;
    }
  }

 private:
  const FastCbs& cbs_;
  uintptr_t seen_ = 0;
};

}  // namespace

absl::StatusOr<std::unique_ptr<Failover>> Failover::Create(
    const LandOptions& options) {
  auto list = InBandList::Create(options);
  if (!list.ok()) return list.status();
  auto cbs = FastCbs::Create(options);
  if (!cbs.ok()) return cbs.status();
  return std::unique_ptr<Failover>(
      new Failover(*std::move(cbs), *std::move(list)));
}

Failover::Failover(std::unique_ptr<FastCbs> cbs,
                   std::unique_ptr<InBandList> list)
    : Land("failover", cbs->alignment()),
      cbs_(std::move(cbs)),
      list_(std::move(list)) {}

Result<Range> Failover::Insert(Range range) {
  if (!cbs_will_do() || range.base == 0) [[unlikely]] {
    return InsertInEither(range);
  }
  Result<Range> merged = cbs_->Insert(range);
  if (merged.error() == Error::kOutOfMemory) merged = list_->Insert(range);
  return merged;
}

Result<Range> Failover::Delete(Range range) {
  if (Error error = CheckChange(range); error != Error::kOk) return error;
  FlushList();
  const Result<Range> deleted = cbs_->Delete(range);
  if (deleted.error() == Error::kNotPresent) return list_->Delete(range);
  if (deleted.error() != Error::kOutOfMemory) return deleted;

  // There is no node for a second remnant, so the list takes the upper one.
  const Range old = *cbs_->FindNext(range.base, Bytes(0));
  const Result<Range> upper = list_->Insert({range.limit, old.limit});
  if (!upper.ok()) return upper;
  return cbs_->Delete({range.base, old.limit});
}

Result<Found> Failover::FindFirst(Bytes size, FindDelete mode) {
  if (cbs_will_do()) return cbs_->FindFirst(size, mode);
  return FindInEither(&Land::FindFirst, IsLower, size, mode);
}

Result<Found> Failover::FindLast(Bytes size, FindDelete mode) {
  if (cbs_will_do()) return cbs_->FindLast(size, mode);
  return FindInEither(&Land::FindLast, IsHigher, size, mode);
}

Result<Found> Failover::FindLargest(Bytes size, FindDelete mode) {
  return FindInEither(&Land::FindLargest, IsLarger, AnyIfZero(size),
                      mode == FindDelete::kKeep ? mode : FindDelete::kEntire);
}

Result<Range> Failover::FindNext(uintptr_t address, Bytes size) const {
  const Result<Range> in_cbs = cbs_->FindNext(address, size);
  const Result<Range> in_list = list_->FindNext(address, size);
  if (in_list.error() == Error::kNoFit) return in_cbs;
  const bool cbs_wins =
      in_list.ok() && in_cbs.ok() && IsLower(*in_cbs, *in_list);
  return cbs_wins ? in_cbs : in_list;
}

Error Failover::Iterate(Visitor visit) const {
  const Visit guard(*this);
  if (in_band_count() == 0) return cbs_->Iterate(visit);
  Interleaver tree(*cbs_);
  bool going = true;
  const Error error = list_->Iterate([&](Range range) {
    going = tree.VisitBelow(range.base, visit) && visit(range);
    return going;
  });
  if (going && error == Error::kOk) tree.VisitBelow(UINTPTR_MAX, visit);
  return error;
}

Error Failover::IterateAndDelete(DeletingVisitor visit) {
  if (being_visited()) return Error::kBusy;
  const Visit guard(*this);
  const auto visit_in_cbs = [&](Range range) {
    const Verdict verdict = visit(range);
    // Deleting a whole range needs no node, so it cannot fail.
    if (verdict.delete_range) Must(cbs_->Delete(range));
    return verdict.keep_going;
  };
  Interleaver tree(*cbs_);
  Verdict verdict;
  const Error error = list_->IterateAndDelete([&](Range range) {
    verdict = tree.VisitBelow(range.base, visit_in_cbs)
                  ? visit(range)
                  : Verdict{.keep_going = false};
    return verdict;
  });
  if (verdict.keep_going && error == Error::kOk) {
    tree.VisitBelow(UINTPTR_MAX, visit_in_cbs);
  }
  return error;
}

absl::Status Failover::Verify() const {
  if (absl::Status status = cbs_->Verify(); !status.ok()) return status;
  if (absl::Status status = list_->Verify(); !status.ok()) return status;
  return VerifyRanges();
}

// Whatever stops the flush, the ranges that are left are still in the list.
void Failover::FlushList() {
  if (in_band_count() > 0) static_cast<void>(list_->FlushInto(*cbs_));
}

Result<Range> Failover::InsertInEither(Range range) {
  if (Error error = CheckChange(range); error != Error::kOk) return error;
  if (range.base == 0) return Error::kOutOfRange;
  FlushList();

  // The list writes into a range, so it gets this one only after both parts
  // have found no overlap.
  const Result<Range> wide = WithListedNeighbours(range);
  if (!wide.ok()) return wide;
  const Result<Range> merged = cbs_->Insert(*wide);
  if (merged.error() == Error::kOutOfMemory) return list_->Insert(range);
  if (!merged.ok()) return merged;

  // The list was just walked this far, so these cannot fail.
  for (const Range neighbour :
       {Range{wide->base, range.base}, Range{range.limit, wide->limit}}) {
    if (!neighbour.empty()) Must(list_->Delete(neighbour));
  }
  return merged;
}

// `range`, widened by the ranges of the list that touch it; or kOverlap.
Result<Range> Failover::WithListedNeighbours(Range range) const {
  Range wide = range;
  bool overlaps = false;
  const Error error = list_->Iterate([&](Range listed) {
    if (listed.limit == range.base) wide.base = listed.base;
    if (listed.limit <= range.base) return true;
    if (listed.base == range.limit) wide.limit = listed.limit;
    overlaps = listed.base < range.limit;
    return false;
  });
  if (error != Error::kOk) return error;
  if (overlaps) return Error::kOverlap;
  return wide;
}

Result<Found> Failover::FindInEither(Search search, IsBetter is_better,
                                     Bytes size, FindDelete mode) {
  if (Error error = CheckSearch(size, mode); error != Error::kOk) return error;
  if (mode != FindDelete::kKeep) FlushList();
  Land& cbs = *cbs_;
  Land& list = *list_;
  const Result<Found> in_list = (list.*search)(size, FindDelete::kKeep);
  if (in_list.error() == Error::kNoFit) return (cbs.*search)(size, mode);
  if (!in_list.ok()) return in_list;
  const Result<Found> in_cbs = (cbs.*search)(size, FindDelete::kKeep);
  const bool cbs_wins = in_cbs.ok() && is_better(in_cbs->range, in_list->range);
  return ((cbs_wins ? cbs : list).*search)(size, mode);
}

}  // namespace unitheap
