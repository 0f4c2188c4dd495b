#include "runtime/spaces/pool/range_pool.h"

#include <algorithm>
#include <bit>
#include <utility>

#include "freelist/check.h"
#include "runtime/os/sanitizer.h"
#include "runtime/pages/purge_inside.h"

namespace unitheap {
namespace {

uintptr_t RoundUp(uintptr_t value, Bytes step) {
  return (value + step.value() - 1) & ~(step.value() - 1);
}

Range RangeAt(const void* first, Bytes size) {
  const auto base = reinterpret_cast<uintptr_t>(first);
  return {base, base + size.value()};
}

void* PointerTo(uintptr_t address) { return reinterpret_cast<void*>(address); }

}  // namespace

RangePool::RangePool(SpaceContext context, const RangePoolOptions& options)
    : Space(std::move(context), SpaceKind::kPool), options_(options) {}

absl::Status RangePool::Init() {
  const size_t grain = options_.grain.value();
  if (!std::has_single_bit(grain) || grain < 8 || grain > kPageBytes) {
    return absl::InvalidArgumentError(
        "grain must be a power of two from 8 to 4096");
  }
  if (options_.grow_by == Bytes(0) || options_.grow_by > Bytes(kChunkBytes)) {
    return absl::InvalidArgumentError("grow_by must be from 1 byte to 4M");
  }
  absl::StatusOr<SideTable> table =
      pages().reservation().address_space().AddTable(
          TableShape::PerPage(Bytes(sizeof(Idleness))));
  if (!table.ok()) return table.status();
  const LockGuard guard(lock_);
  idleness_ = *std::move(table);
  nodes_.set_max_nodes(options_.node_limit.value() / NodePool::kNodeBytes);
  free_ =
      *Failover::Create({.alignment = options_.grain, .node_pool = &nodes_});
  return absl::OkStatus();
}

inline Result<Bytes> RangePool::RoundToGrain(Bytes size) const {
  if (size == Bytes(0)) return Error::kZeroSize;
  if (size > BytesIn(kMaxPages)) return Error::kTooLarge;
  return Bytes(RoundUp(size.value(), options_.grain));
}

Result<void*> RangePool::Allocate(Bytes size, Bytes alignment) {
  const Result<Bytes> rounded = RoundToGrain(size);
  if (!rounded.ok()) return rounded.error();
  if (alignment != Bytes(0) && (!std::has_single_bit(alignment.value()) ||
                                alignment > Bytes(kChunkBytes))) {
    return Error::kMisaligned;
  }
  alignment = std::max(alignment, options_.grain);
  const Result<uintptr_t> base =
      WithRetries(size, [&] { return TryAllocate(*rounded, alignment); });
  if (!base.ok()) return base.error();
  AsanUnpoison(PointerTo(*base), size.value());
  if (under_valgrind_) valgrind::MarkUndefined(PointerTo(*base), size.value());
  NoteAllocated({PointerTo(*base), size});
  return PointerTo(*base);
}

Result<uintptr_t> RangePool::TryAllocate(Bytes size, Bytes alignment) {
  const auto unwatched = valgrind::UnwatchedIf(under_valgrind_);
  const LockGuard guard(lock_);
  Result<uintptr_t> base = Error::kNoFit;
  if (alignment == options_.grain) {
    const Result<Found> found = free_->FindFirst(size, FindDelete::kLow);
    base = found.ok() ? Result(found->range.base) : found.error();
  } else {
    base = CutAligned(size, alignment, kMostNearMisses);
  }
  if (base.error() == Error::kNoFit) base = CutFromNewSegment(size, alignment);
  if (base.error() == Error::kOutOfMemory) {
    base = CutAligned(size, alignment, SIZE_MAX);
    if (base.error() == Error::kNoFit) return Error::kOutOfMemory;
  }
  if (base.ok()) ++allocations_;
  return base;
}

Result<uintptr_t> RangePool::CutAligned(Bytes size, Bytes alignment,
                                        size_t most_near_misses) {
  const Bytes sure_size = size + alignment - options_.grain;
  uintptr_t searched = 0;
  for (size_t misses = 0;; ++misses) {
    const Result<Range> range =
        free_->FindNext(searched, misses < most_near_misses ? size : sure_size);
    if (!range.ok()) return range.error();
    const Result<uintptr_t> base = CutFrom(*range, size, alignment);
    if (base.error() != Error::kNoFit) return base;
    searched = range->limit;
  }
}

Result<uintptr_t> RangePool::CutFromNewSegment(Bytes size, Bytes alignment) {
  const Pages least = PagesToHold(size);
  PageRequest request{.size = std::max(least, PagesToHold(options_.grow_by)),
                      .alignment = std::max(alignment, Bytes(kPageBytes))};
  Result<void*> first = pages().Acquire(request);
  if (first.error() == Error::kOutOfMemory && request.size > least) {
    request.size = least;
    first = pages().Acquire(request);
  }
  if (!first.ok()) return first.error();

  const Range segment = RangeAt(*first, BytesIn(request.size));
  const Error error = segments_.Add(segment);
  const Result<Range> merged =
      error == Error::kOk ? free_->Insert(segment) : error;
  if (!merged.ok()) {
    segments_.Remove(segment);
    Must(pages().Release(*first));
    return merged.error();
  }
  NoteFree(segment, *merged);
  const Result<uintptr_t> base = CutFrom(*merged, size, alignment);
  // A search that gave up early may have missed a fit just below the segment.
  if (*base + size.value() <= segment.base) Retire(segment);
  return base;
}

Result<uintptr_t> RangePool::CutFrom(Range range, Bytes size, Bytes alignment) {
  const uintptr_t base = RoundUp(range.base, alignment);
  const Range block{base, base + size.value()};
  if (!range.Contains(block)) return Error::kNoFit;
  const Result<Range> old = free_->Delete(block);
  if (!old.ok()) return old.error();
  return base;
}

Error RangePool::Free(void* block, Bytes size) {
  const Result<Bytes> rounded = RoundToGrain(size);
  if (!rounded.ok()) return rounded.error();
  profile::Tracker::Change change(tracker(), block);
  const Error error = FreeRange(RangeAt(block, *rounded));
  if (error == Error::kOk) change.NoteFreed();
  return error;
}

inline Error RangePool::FreeRange(Range range) {
  const auto unwatched = valgrind::UnwatchedIf(under_valgrind_);
  const LockGuard guard(lock_);
  Range segment = segments_.Holding(range.base);
  if (segment.empty() || !segments_.Covers({segment.limit, range.limit})) {
    return StartsInFreeMemory(range) ? Error::kAlreadyFree : Error::kOutOfRange;
  }
  const Result<Range> merged = free_->Insert(range);
  if (!merged.ok()) [[unlikely]] {
    if (merged.error() == Error::kOverlap) return Error::kAlreadyFree;
    if (merged.error() == Error::kMisaligned) return Error::kNotABlock;
    return merged.error();
  }
  NoteFree(range, *merged);
  ++frees_;

  // Only the segments under this block can have become wholly free. If one was
  // the spare, it is judged anew, so that none is released before its turn.
  if (spare_.base < range.limit && range.base < spare_.limit) spare_ = Range{};
  for (;; segment = segments_.Holding(segment.limit)) {
    if (merged->Contains(segment)) Retire(segment);
    if (range.limit <= segment.limit) return Error::kOk;
  }
}

// A block that was freed already may have taken some of its segments with it,
// so this asks the page layer too.
bool RangePool::StartsInFreeMemory(Range range) const {
  const uintptr_t page = range.base & ~(kPageBytes - 1);
  return IsFree({range.base, range.base + options_.grain.value()}) ||
         pages().Size(PointerTo(page)).error() == Error::kAlreadyFree;
}

bool RangePool::IsFree(Range range) const {
  if (range.empty()) return false;
  const Result<Range> next = free_->FindNext(range.base, range.size());
  return next.ok() && next->Contains(range);
}

// Of two free segments it keeps the lower, which first fit will want sooner.
void RangePool::Retire(Range segment) {
  if (segment.size() > BytesIn(PagesToHold(options_.grow_by)))
    return Release(segment);
  if (!IsFree(spare_)) {
    spare_ = segment;
    pages().reservation().RequestPurge();
  } else if (segment.base < spare_.base) {
    Release(std::exchange(spare_, segment));
  } else {
    Release(segment);
  }
}

void RangePool::Release(Range segment) {
  UNITHEAP_ASSERT(segments_.Holding(segment.base) == segment);
  if (!free_->Delete(segment).ok()) return;  // Verify() reports the corruption.
  segments_.Remove(segment);
  Must(pages().Release(PointerTo(segment.base)));
}

void RangePool::Trim() {
  const auto unwatched = valgrind::UnwatchedIf(under_valgrind_);
  const LockGuard guard(lock_);
  if (IsFree(spare_)) Release(std::exchange(spare_, Range{}));
}

inline void RangePool::NoteFree(Range range, Range merged) {
  AsanPoison(PointerTo(range.base), range.size().value());
  if (under_valgrind_)
    valgrind::MarkNoAccess(PointerTo(range.base), range.size().value());
  if (merged.size() < Bytes(kPageBytes)) return;
  std::fill(&IdlenessAt(range.base), &IdlenessAt(range.limit - 1) + 1,
            Idleness::kBusy);
  pages().reservation().RequestPurge();
}

inline Idleness& RangePool::IdlenessAt(uintptr_t address) {
  const Page page =
      pages().reservation().addresses().PageOf(PointerTo(address));
  return idleness_.as<Idleness>()[page.value()];
}

bool RangePool::PurgeInside(bool stale_only) {
  bool more = false;
  // It lets other threads in between ranges.
  for (uintptr_t done = 0;;) {
    const auto unwatched = valgrind::UnwatchedIf(under_valgrind_);
    const LockGuard guard(lock_);
    const Result<Range> range = free_->FindNext(done, Bytes(kPageBytes));
    if (!range.ok()) return more;
    more |= PurgeIn(*range, stale_only);
    done = range->limit;
  }
}

bool RangePool::PurgeIn(Range range, bool stale_only) {
  // A range in the list has its links in its first bytes.
  if (free_->in_band_count() != 0) range.base += 2 * sizeof(void*);
  bool more = false;
  uintptr_t run = RoundUp(range.base, Bytes(kPageBytes));
  for (uintptr_t page = run; page <= range.limit; page += kPageBytes) {
    if (page + kPageBytes <= range.limit) {
      if (ShouldPurge(IdlenessAt(page), stale_only)) continue;
      more |= IdlenessAt(page) != Idleness::kPurged;
    }
    PurgePagesIn(pages(),
                 {static_cast<std::byte*>(PointerTo(run)), page - run});
    run = page + kPageBytes;
  }
  return more;
}

void RangePool::AddTo(SpaceSnapshot& space, CountPages count_pages) {
  const LockGuard guard(lock_);
  count_pages();
  space.allocator =
      PoolSnapshot{.live = segments_.total() - free_->total(),
                   .free = free_->total(),
                   .free_ranges = free_->range_count(),
                   .overhead = nodes_.held() + segments_.overhead(),
                   .allocations = allocations_,
                   .frees = frees_};
}

absl::Status RangePool::Verify() {
  const auto unwatched = valgrind::UnwatchedIf(under_valgrind_);
  const LockGuard guard(lock_);
  if (absl::Status status = free_->Verify(); !status.ok()) return status;
  if (absl::Status status = segments_.Verify(); !status.ok()) return status;
  bool covered = true;
  Must(free_->Iterate([&](Range range) {
    lock_.AssertHeld();
    covered = segments_.Covers(range);
    return covered;
  }));
  if (!covered) return absl::DataLossError("a free range is in no segment");
  if (!segments_.AllOf([&](Range segment) {
        return BytesIn(*pages().Size(PointerTo(segment.base))) ==
               segment.size();
      })) {
    return absl::DataLossError("a segment is not a block of the pool's pages");
  }
  if (!segments_.AllOf([&](Range segment) {
        lock_.AssertHeld();
        return segment == spare_ || !IsFree(segment);
      })) {
    return absl::DataLossError("a wholly free segment was not given back");
  }
  return absl::OkStatus();
}

}  // namespace unitheap
