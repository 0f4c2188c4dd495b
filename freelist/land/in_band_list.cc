// A range's descriptor is at its base:
//
//   block   word 0: the next range's base, or 0     word 1: this range's limit
//   grain   word 0: the same, with the low bit set
//
// A grain is a range of exactly the alignment, which may be a single word.

#include "freelist/land/in_band_list.h"

#include <algorithm>
#include <optional>

#include "absl/base/attributes.h"

namespace unitheap {
namespace {

constexpr uintptr_t kGrainTag = 1;

// Free memory last held objects of any type, and its owner may have poisoned
// it for AddressSanitizer.
using Word [[gnu::may_alias]] = uintptr_t;

ABSL_ATTRIBUTE_NO_SANITIZE_ADDRESS uintptr_t Load(uintptr_t base, size_t word) {
  return reinterpret_cast<const Word*>(base)[word];
}

ABSL_ATTRIBUTE_NO_SANITIZE_ADDRESS void Store(uintptr_t base, size_t word,
                                              uintptr_t value) {
  reinterpret_cast<Word*>(base)[word] = value;
}

}  // namespace

// Reads the list in order and trusts none of it. It takes no more steps than
// the recorded count, and stops at a descriptor that cannot be right.
class InBandList::Walk {
 public:
  explicit Walk(const InBandList& list)
      : list_(&list),
        next_(list.head_),
        ranges_left_(list.count_),
        bytes_left_(list.total_) {}

  // Moves to the next range. Returns false at the end, or at corruption.
  bool Step() {
    if (!range_.empty()) previous_ = range_;
    range_ = Range{};
    if (ranges_left_ == 0) return false;
    corrupt_ = !ReadDescriptor();
    return !corrupt_;
  }

  // Steps to the first range whose limit is at least `limit`.
  bool StepTo(uintptr_t limit) {
    while (Step()) {
      if (range_.limit >= limit) return true;
    }
    return false;
  }

  // Tells the walk that its range has been unlinked.
  void Forget() { range_ = Range{}; }

  Range previous() const { return previous_; }  // Empty before the second.
  Range range() const { return range_; }        // Empty after the last.
  uintptr_t next() const { return next_; }

  // Why the walk ended, given what reaching the end means to the caller.
  Error ErrorOr(Error at_end) const {
    return corrupt_ ? Error::kCorrupt : at_end;
  }
  bool corrupt() const { return corrupt_; }

 private:
  // `next_` was checked when it was read, so it is safe to follow.
  bool ReadDescriptor() {
    const uintptr_t grain = list_->alignment().value();
    const uintptr_t end = list_->limit_bound_;
    const uintptr_t link = Load(next_, 0);
    Range range{next_, next_ + grain};
    if ((link & kGrainTag) == 0) {
      if (range.limit >= end) return false;
      const uintptr_t limit = Load(range.base, 1);
      if (limit <= range.limit || limit > end) return false;
      range.limit = limit;
    }
    next_ = link & ~kGrainTag;
    if (!list_->IsAligned(range.limit | next_)) return false;
    if (range.size() > std::min(bytes_left_, list_->size_bound_)) return false;
    bytes_left_ -= range.size();
    const bool link_is_sound = --ranges_left_ == 0
                                   ? next_ == 0 && bytes_left_ == Bytes(0)
                                   : range.limit < next_ && next_ < end;
    if (link_is_sound) range_ = range;
    return link_is_sound;
  }

  const InBandList* list_;
  Range previous_;
  Range range_;
  uintptr_t next_;
  size_t ranges_left_;
  Bytes bytes_left_;
  bool corrupt_ = false;
};

absl::StatusOr<std::unique_ptr<InBandList>> InBandList::Create(
    const LandOptions& options) {
  absl::Status status = CheckAlignment(options.alignment, Bytes(sizeof(Word)));
  if (!status.ok()) return status;
  return std::unique_ptr<InBandList>(new InBandList(options.alignment));
}

Result<Range> InBandList::Insert(Range range) {
  if (Error error = CheckChange(range); error != Error::kOk) return error;
  if (range.base == 0) return Error::kOutOfRange;
  Walk walk(*this);
  const bool has_above = walk.StepTo(range.base + 1);
  if (walk.corrupt()) return Error::kCorrupt;
  const Range below = walk.previous();
  const Range above = walk.range();
  if (has_above && above.base < range.limit) return Error::kOverlap;

  if (!has_above) limit_bound_ = range.limit;
  Range merged = range;
  uintptr_t next = above.base;
  ++count_;
  if (above.base == range.limit) {
    merged.limit = above.limit;
    next = walk.next();
    --count_;
  }
  if (below.limit == range.base) {
    merged.base = below.base;
    --count_;
  } else {
    Link(below, merged.base);
  }
  Link(merged, next);
  total_ += range.size();
  size_bound_ = std::max(size_bound_, merged.size());
  return merged;
}

Result<Range> InBandList::Delete(Range range) {
  if (Error error = CheckChange(range); error != Error::kOk) return error;
  Walk walk(*this);
  if (!walk.StepTo(range.limit)) return walk.ErrorOr(Error::kNotPresent);
  if (!walk.range().Contains(range)) return Error::kNotPresent;
  Carve(walk, range);
  return walk.range();
}

Result<Found> InBandList::FindFirst(Bytes size, FindDelete mode) {
  return Find(Prefer::kFirst, size, mode);
}

Result<Found> InBandList::FindLast(Bytes size, FindDelete mode) {
  return Find(Prefer::kLast, size, mode);
}

Result<Found> InBandList::FindLargest(Bytes size, FindDelete mode) {
  return Find(Prefer::kLargest, AnyIfZero(size),
              mode == FindDelete::kKeep ? mode : FindDelete::kEntire);
}

Result<Range> InBandList::FindNext(uintptr_t address, Bytes size) const {
  if (!IsAligned(size.value())) return Error::kMisaligned;
  if (size > size_bound_) return Error::kNoFit;
  Walk walk(*this);
  while (walk.Step()) {
    const Range range = walk.range();
    if (range.limit > address && range.size() >= size) return range;
  }
  return walk.ErrorOr(Error::kNoFit);
}

Error InBandList::Iterate(Visitor visit) const {
  const Visit guard(*this);
  Walk walk(*this);
  while (walk.Step() && visit(walk.range())) {
  }
  return walk.ErrorOr(Error::kOk);
}

Error InBandList::IterateAndDelete(DeletingVisitor visit) {
  if (being_visited()) return Error::kBusy;
  const Visit guard(*this);
  Walk walk(*this);
  while (walk.Step()) {
    const Verdict verdict = visit(walk.range());
    if (verdict.delete_range) {
      Carve(walk, walk.range());
      walk.Forget();
    }
    if (!verdict.keep_going) break;
  }
  return walk.ErrorOr(Error::kOk);
}

absl::Status InBandList::Verify() const { return VerifyRanges(); }

Result<Found> InBandList::Find(Prefer prefer, Bytes size, FindDelete mode) {
  if (Error error = CheckSearch(size, mode); error != Error::kOk) return error;
  if (size > std::min(size_bound_, total_)) return Error::kNoFit;

  std::optional<Walk> best;
  Bytes largest;
  Walk walk(*this);
  while (walk.Step()) {
    const Bytes here = walk.range().size();
    if (here >= size && (prefer != Prefer::kLargest || here > largest)) {
      best = walk;
      if (prefer == Prefer::kFirst) break;
    }
    largest = std::max(largest, here);
  }
  if (walk.corrupt()) return Error::kCorrupt;
  const bool saw_every_range = walk.range().empty();
  if (saw_every_range) size_bound_ = largest;
  if (!best.has_value()) return Error::kNoFit;

  const Found found{PartFound(best->range(), size, mode), best->range()};
  if (mode != FindDelete::kKeep) Carve(*best, found.range);
  return found;
}

void InBandList::Carve(const Walk& at, Range part) {
  const Range low{at.range().base, part.base};
  const Range high{part.limit, at.range().limit};
  uintptr_t next = at.next();
  --count_;
  for (const Range rest : {high, low}) {
    if (rest.empty()) continue;
    Link(rest, next);
    next = rest.base;
    ++count_;
  }
  Link(at.previous(), next);
  total_ -= part.size();
}

void InBandList::Link(Range range, uintptr_t next) {
  if (range.empty()) {
    head_ = next;
  } else if (range.size() == alignment()) {
    Store(range.base, 0, next | kGrainTag);
  } else {
    Store(range.base, 0, next);
    Store(range.base, 1, range.limit);
  }
}

}  // namespace unitheap
