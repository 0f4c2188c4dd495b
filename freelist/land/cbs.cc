#include "freelist/land/cbs.h"

#include <bit>
#include <optional>
#include <type_traits>

#include "absl/base/attributes.h"
#include "absl/strings/str_format.h"
#include "freelist/land/cbs_cursor.h"
#include "freelist/land/cbs_tree.h"
#include "freelist/land/zones.h"

namespace unitheap {
namespace {

constexpr const char* NameOf(CbsForm form) {
  if (form == CbsForm::kPlain) return "cbs";
  return form == CbsForm::kFast ? "cbs-fast" : "cbs-zoned";
}

// Deletes `part` from the range at the cursor. Returns false, with nothing
// changed, if that leaves two remnants and there is no node for the second.
template <CbsForm kForm>
ABSL_ATTRIBUTE_ALWAYS_INLINE inline bool Carve(internal::CbsRoot& root,
                                               CbsCursor<kForm>& at,
                                               Range part) {
  CbsTree<kForm> tree(root);
  const Range low{at.range().base, part.base};
  const Range high{part.limit, at.range().limit};
  if (low.empty() && high.empty()) {
    tree.Remove(at);
    return true;
  }
  if (!low.empty() && !high.empty()) {
    if (!tree.Add(at, low)) return false;
    ++at.leaf.slot;
  }
  tree.Replace(at, high.empty() ? low : high);
  return true;
}

// Puts the cursor on the first range from one end that has `size` bytes in
// `zones`, and returns those bytes.
template <From kFrom>
std::optional<Range> SeekInZones(const internal::CbsRoot& root,
                                 CbsCursor<CbsForm::kZoned>& at, Bytes size,
                                 uint64_t zones) {
  const auto may_fit = [&]<typename Item>(const Item& item) {
    if (item.size < size.value()) return false;
    if constexpr (std::is_same_v<Item, CbsEntry>) {
      return (ZonesOf(item.range(), root.zone_shift) & zones) != 0;
    } else {
      return (item.zones & zones) != 0;
    }
  };
  for (bool more = at.Descend<kFrom>(root, AtLeast(size)); more;
       more = at.Advance<kFrom>(may_fit)) {
    const std::optional<Range> fit =
        FitInZones(at.range(), size, zones, root.zone_shift, kFrom);
    if (fit.has_value()) return fit;
  }
  return std::nullopt;
}

}  // namespace

template <CbsForm kForm>
absl::StatusOr<std::unique_ptr<Cbs<kForm>>> Cbs<kForm>::Create(
    const LandOptions& options) {
  absl::Status status = CheckAlignment(options.alignment, Bytes(1));
  if (!status.ok()) return status;
  const auto least_shift =
      static_cast<unsigned>(std::countr_zero(options.alignment.value()));
  if (kForm == CbsForm::kZoned &&
      (options.zone_shift < least_shift || options.zone_shift > 63)) {
    return absl::InvalidArgumentError(absl::StrFormat(
        "the zone shift is %d, but with this alignment must be from %d to 63",
        options.zone_shift, least_shift));
  }
  return std::unique_ptr<Cbs>(new Cbs(options));
}

template <CbsForm kForm>
Cbs<kForm>::Cbs(const LandOptions& options)
    : Land(NameOf(kForm), options.alignment),
      root_{.pool = options.node_pool, .zone_shift = options.zone_shift} {
  if (root_.pool == nullptr) root_.pool = &own_pool_;
}

template <CbsForm kForm>
Cbs<kForm>::~Cbs() {
  CbsTree<kForm>(root_).Clear();
}

template <CbsForm kForm>
Result<Range> Cbs<kForm>::Insert(Range range) {
  if (Error error = CheckChange(range); error != Error::kOk) return error;
  CbsTree<kForm> tree(root_);
  if (root_.node == nullptr) [[unlikely]] {
    if (!tree.Plant(range)) return Error::kOutOfMemory;
    total_ = range.size();
    return range;
  }

  CbsCursor<kForm> at;
  at.Seek(root_, range.base);
  const Range near = at.range();
  Range merged = range;
  if (near.limit == range.base) {
    const Range above = at.PeekNext();
    if (!above.empty() && above.base < range.limit) return Error::kOverlap;
    merged.base = near.base;
    if (above.base == range.limit) {
      merged.limit = above.limit;
      tree.Join(at, merged);
    } else {
      tree.Replace(at, merged);
    }
  } else if (near.base == range.limit) {
    merged.limit = near.limit;
    tree.Replace(at, merged);
  } else if (near.base < range.limit && range.base < near.limit) {
    return Error::kOverlap;
  } else if (!tree.Add(at, range)) {
    return Error::kOutOfMemory;
  }
  total_ += range.size();
  return merged;
}

template <CbsForm kForm>
Result<Range> Cbs<kForm>::Delete(Range range) {
  if (Error error = CheckChange(range); error != Error::kOk) return error;
  if (root_.node == nullptr) return Error::kNotPresent;
  CbsCursor<kForm> at;
  at.Seek(root_, range.limit);
  const Range old = at.range();
  if (!old.Contains(range)) return Error::kNotPresent;
  if (!Carve(root_, at, range)) return Error::kOutOfMemory;
  total_ -= range.size();
  return old;
}

template <CbsForm kForm>
template <From kFrom>
ABSL_ATTRIBUTE_ALWAYS_INLINE inline Result<Found> Cbs<kForm>::Find(
    Bytes size, FindDelete mode) {
  if constexpr (kForm == CbsForm::kPlain) {
    return Error::kUnsupported;
  } else {
    const Error error = CheckSearch(size, mode);
    if (error != Error::kOk) return error;
    CbsCursor<kForm> at;
    if (root_.node == nullptr ||
        !at.template Descend<kFrom>(root_, AtLeast(size))) {
      return Error::kNoFit;
    }
    const Found found{PartFound(at.range(), size, mode), at.range()};
    if (mode != FindDelete::kKeep) {
      if (kFrom == From::kLow) at.passed_bound = size.value();
      Carve(root_, at, found.range);  // An end of a range needs no node.
      total_ -= found.range.size();
    }
    return found;
  }
}

template <CbsForm kForm>
Result<Found> Cbs<kForm>::FindFirst(Bytes size, FindDelete mode) {
  return Find<From::kLow>(size, mode);
}

template <CbsForm kForm>
Result<Found> Cbs<kForm>::FindLast(Bytes size, FindDelete mode) {
  return Find<From::kHigh>(size, mode);
}

template <CbsForm kForm>
Result<Found> Cbs<kForm>::FindLargest(Bytes size, FindDelete mode) {
  if constexpr (kForm == CbsForm::kPlain) {
    return Error::kUnsupported;
  } else {
    if (!IsAligned(size.value())) return Error::kMisaligned;
    if (root_.node != nullptr) {
      size = std::max(size, Bytes(CbsTree<kForm>(root_).LargestSize()));
    }
    return FindFirst(AnyIfZero(size),
                     mode == FindDelete::kKeep ? mode : FindDelete::kEntire);
  }
}

template <CbsForm kForm>
Result<Range> Cbs<kForm>::FindNext(uintptr_t address, Bytes size) const {
  if constexpr (kForm == CbsForm::kPlain) {
    return Error::kUnsupported;
  } else {
    if (!IsAligned(size.value())) return Error::kMisaligned;
    if (root_.node == nullptr || address == UINTPTR_MAX) return Error::kNoFit;
    CbsCursor<kForm> at;
    at.Seek(root_, address + 1);
    if (at.range().limit <= address) return Error::kNoFit;
    if (at.range().size() < size &&
        !at.template Advance<From::kLow>(AtLeast(size))) {
      return Error::kNoFit;
    }
    return at.range();
  }
}

template <CbsForm kForm>
Result<Found> Cbs<kForm>::FindInZones(Bytes size, ZoneSet zones, From from) {
  if constexpr (kForm != CbsForm::kZoned) {
    return Error::kUnsupported;
  } else {
    const Error error = CheckSearch(size, FindDelete::kLow);
    if (error != Error::kOk) return error;
    if (root_.node == nullptr) return Error::kNoFit;
    const auto bits = static_cast<uint64_t>(zones);
    CbsCursor<kForm> at;
    const std::optional<Range> fit =
        from == From::kLow ? SeekInZones<From::kLow>(root_, at, size, bits)
                           : SeekInZones<From::kHigh>(root_, at, size, bits);
    if (!fit.has_value()) return Error::kNoFit;
    const Found found{*fit, at.range()};
    if (!Carve(root_, at, *fit)) return Error::kOutOfMemory;
    total_ -= size;
    return found;
  }
}

template <CbsForm kForm>
Error Cbs<kForm>::Iterate(Visitor visit) const {
  if (root_.node == nullptr) return Error::kOk;
  const Visit guard(*this);
  CbsCursor<kForm> at;
  at.Seek(root_, 0);
  while (visit(at.range()) && at.template Advance<From::kLow>(kAnyItem)) {
  }
  return Error::kOk;
}

template <CbsForm kForm>
Error Cbs<kForm>::IterateAndDelete(DeletingVisitor visit) {
  if (being_visited()) return Error::kBusy;
  if (root_.node == nullptr) return Error::kOk;
  const Visit guard(*this);
  CbsCursor<kForm> at;
  at.Seek(root_, 0);
  for (bool more = true; more;) {
    const Range range = at.range();
    const Range next = at.PeekNext();
    const Verdict verdict = visit(range);
    if (verdict.delete_range) {
      CbsTree<kForm>(root_).Remove(at);
      total_ -= range.size();
    }
    more = verdict.keep_going && !next.empty();
    if (more) at.Seek(root_, next.limit);
  }
  return Error::kOk;
}

template <CbsForm kForm>
absl::Status Cbs<kForm>::Verify() const {
  absl::Status status = CbsTree<kForm>(root_).Verify();
  return status.ok() ? VerifyRanges() : status;
}

template class Cbs<CbsForm::kPlain>;
template class Cbs<CbsForm::kFast>;
template class Cbs<CbsForm::kZoned>;

}  // namespace unitheap
