#include "freelist/land/land.h"

#include <bit>

#include "absl/strings/str_cat.h"
#include "absl/strings/str_format.h"

namespace unitheap {

Result<Found> Land::FindInZones(Bytes, ZoneSet, From) {
  return Error::kUnsupported;
}

Error Land::FlushInto(Land& other) {
  Error refusal = Error::kOk;
  const Error error = IterateAndDelete([&](Range range) {
    refusal = other.Insert(range).error();
    const bool moved = refusal == Error::kOk;
    return Verdict{.delete_range = moved, .keep_going = moved};
  });
  return error != Error::kOk ? error : refusal;
}

std::string Land::Describe(uintptr_t origin) const {
  std::string text =
      absl::StrFormat("%s: align=%d ranges=%d total=%d\n", kind_,
                      alignment().value(), range_count(), total().value());
  const Error error = Iterate([&](Range range) {
    absl::StrAppendFormat(&text, "  [%d, %d) %d bytes\n", range.base - origin,
                          range.limit - origin, range.size().value());
    return true;
  });
  if (error != Error::kOk) absl::StrAppend(&text, "  ", ErrorText(error), "\n");
  return text;
}

absl::Status Land::CheckAlignment(Bytes alignment, Bytes least) {
  if (std::has_single_bit(alignment.value()) && alignment >= least) {
    return absl::OkStatus();
  }
  return absl::InvalidArgumentError(absl::StrFormat(
      "the alignment is %d, but must be a power of two of at least %d",
      alignment.value(), least.value()));
}

absl::Status Land::VerifyRanges() const {
  const char* fault = nullptr;
  Range last;
  size_t count = 0;
  Bytes sum;
  const Error error = Iterate([&](Range range) {
    if (range.empty()) {
      fault = "is empty";
    } else if (!IsAligned(range.base | range.limit)) {
      fault = "is misaligned";
    } else if (count > 0 && range.base <= last.limit) {
      fault = "is not isolated from the one before it";
    }
    last = range;
    ++count;
    sum += range.size();
    return fault == nullptr;
  });
  if (fault != nullptr) {
    return absl::InternalError(absl::StrFormat(
        "%s: the range [%#x, %#x) %s", kind_, last.base, last.limit, fault));
  }
  if (error != Error::kOk) {
    return absl::InternalError(absl::StrFormat("%s: after %d ranges, %s", kind_,
                                               count, ErrorText(error)));
  }
  if (count != range_count() || sum != total()) {
    return absl::InternalError(absl::StrFormat(
        "%s: it holds %d bytes in %d ranges, but records %d in %d", kind_,
        sum.value(), count, total().value(), range_count()));
  }
  return absl::OkStatus();
}

}  // namespace unitheap
