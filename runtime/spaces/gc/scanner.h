// A marker's inner loops.

#ifndef UNITHEAP_RUNTIME_SPACES_GC_SCANNER_H_
#define UNITHEAP_RUNTIME_SPACES_GC_SCANNER_H_

#include <bit>
#include <cstddef>
#include <cstdint>

#include "runtime/spaces/gc/marker.h"
#include "runtime/spaces/gc/object_state.h"

namespace unitheap::gc {

// A conservative scan reads padding, red zones and other threads' variables.
__attribute__((no_sanitize("address", "thread"))) inline uintptr_t LoadWord(
    const std::byte* address) {
  using AnyWord [[gnu::may_alias]] = uintptr_t;
  return *reinterpret_cast<const AnyWord*>(address);
}

// A precise one reads only what a stopped mutator has finished writing.
inline uintptr_t LoadReference(const std::byte* address) {
  using AnyWord [[gnu::may_alias]] = uintptr_t;
  return *reinterpret_cast<const AnyWord*>(address);
}

// A conservative word that is the start of an object with one of these may also
// keep the object before. So may one that is the start of a page.
constexpr State LookBehindFlags(PastEnd past_end) {
  return past_end == PastEnd::kNever       ? 0
         : past_end == PastEnd::kSparingly ? kHoldsNoReferences
                                           : kAges;
}

// Holds copies of the marker's busiest fields. To the compiler a store to a
// state may change any field of the marker, but not these, which therefore stay
// in registers. While a scanner lives, use the marker only through OutOfLine.
class Scanner {
 public:
  explicit Scanner(Marker& marker)
      : marker_(marker),
        view_(marker.view_),
        careful_flags_(marker.careful_flags_),
        top_(marker.stack_.end()),
        holder_(marker.holder_) {}
  ~Scanner() { marker_.stack_.SetEnd(top_); }
  Scanner(const Scanner&) = delete;
  Scanner& operator=(const Scanner&) = delete;

  template <typename Call>
  [[gnu::always_inline]] void OutOfLine(Call call) {
    marker_.stack_.SetEnd(top_);
    marker_.holder_ = holder_;
    call(marker_);
    top_ = marker_.stack_.end();
  }

  bool HasWork() const { return top_ != marker_.stack_.begin(); }
  Work Pop() { return *--top_; }

  [[gnu::always_inline]] void Visit(uintptr_t reference) {
    if (reference == 0) return;
    const size_t granule = view_.GranuleAt(reference);
    if (granule < view_.granules) [[likely]] {
      const State state = LoadState(view_.states[granule]);
      if ((state & kUnmarked) != 0) return Mark(reference, granule, state);
      if (state != 0) return;
    }
    OutOfLine([=](Marker& marker) { marker.NoteBadReference(reference); });
  }

  [[gnu::always_inline]] void VisitArray(const std::byte* first,
                                         const std::byte* end) {
    for (; first < end; first += kWordBytes) Visit(LoadReference(first));
  }
  [[gnu::always_inline]] void VisitTaggedArray(const std::byte* first,
                                               const std::byte* end,
                                               Tagging tagging) {
    for (; first < end; first += kWordBytes) {
      Visit(tagging.AddressIn(LoadReference(first)));
    }
  }

  [[gnu::always_inline]] void VisitConservatively(const std::byte* first,
                                                  const std::byte* end,
                                                  PastEnd past_end) {
    const State look_behind = LookBehindFlags(past_end);
    for (; first < end; first += kWordBytes) {
      const uintptr_t word = LoadWord(first);
      const size_t granule = view_.GranuleAround(word);
      if (granule > view_.granules) continue;
      const State state =
          granule < view_.granules ? LoadState(view_.states[granule]) : 0;
      if (state == 0 || (state & look_behind) != 0 || word % kPageBytes == 0) {
        OutOfLine([=](Marker& m) { m.VisitAmbiguous(word, past_end); });
      } else if ((state & kUnmarked) != 0) {
        Mark(word - word % kGranuleBytes, granule, state);
      }
    }
  }

  [[gnu::always_inline]] void ScanObject(Work object) {
    holder_ = object;
    const PageRecord& record =
        view_.RecordAt(reinterpret_cast<uintptr_t>(object));
    const Scan scan = record.scan;
    const uint32_t detail = record.scan_detail;
    if (scan == Scan::kBitmap) [[likely]] {
      for (uint32_t bits = detail; bits != 0; bits &= bits - 1) {
        Visit(LoadReference(WordAt(object, bits)));
      }
      return;
    }
    const std::byte* const array = object + detail * kWordBytes;
    const std::byte* const end = object + record.cell_bytes;
    if ((scan == Scan::kConservative || scan == Scan::kFewWords) &&
        marker_.scans_plainly_) {
      VisitConservatively(array, end, marker_.marking_.options.past_end);
    } else if (scan == Scan::kConservativeBitmap && marker_.scans_plainly_) {
      for (uint32_t bits = detail; bits != 0; bits &= bits - 1) {
        const std::byte* const word = WordAt(object, bits);
        VisitConservatively(word, word + kWordBytes,
                            marker_.marking_.options.past_end);
      }
    } else if (scan == Scan::kCallback) {
      const Kind& kind = marker_.marking_.store.kind(record.kind);
      OutOfLine([&](Marker& marker) { marker.Trace(object, kind); });
    } else if (scan == Scan::kArray) {
      VisitArray(array, end);
    } else if (scan == Scan::kTaggedBitmap) {
      const Tagging tagging = marker_.marking_.store.kind(record.kind).tagging;
      for (uint32_t bits = detail; bits != 0; bits &= bits - 1) {
        Visit(tagging.AddressIn(LoadReference(WordAt(object, bits))));
      }
    } else if (scan != Scan::kNothing) {
      OutOfLine([=](Marker& marker) { marker.ScanSlowly(object); });
    }
  }

 private:
  static const std::byte* WordAt(const std::byte* object, uint32_t bits) {
    return object + static_cast<size_t>(std::countr_zero(bits)) * kWordBytes;
  }

  // Two markers may both find an object unmarked, and both scan it. That is
  // rare and harmless, and cheaper than to rule it out.
  [[gnu::always_inline]] void Mark(uintptr_t address, size_t granule,
                                   State state) {
    const auto* const object = reinterpret_cast<const std::byte*>(address);
    if ((state & careful_flags_) != 0) [[unlikely]] {
      return OutOfLine([=](Marker& marker) { marker.MarkCarefully(object); });
    }
    StoreState(view_.states[granule], state ^ (kUnmarked | kMarked));
    if ((state & kHoldsNoReferences) != 0) return;
    if (top_ == marker_.stack_.limit()) [[unlikely]] {
      return OutOfLine([=](Marker& marker) { marker.Push(object); });
    }
    *top_++ = object;
  }

  Marker& marker_;
  const TableView view_;
  const State careful_flags_;
  Work* top_;
  const void* holder_;
};

[[gnu::always_inline]] inline void Marker::Visit(const void* reference) {
  ++visited_words_;
  if (reference == nullptr) return;
  Scanner(*this).Visit(reinterpret_cast<uintptr_t>(reference));
}

inline void Marker::Trace(const std::byte* object, const Kind& kind) {
  if (is_helper_ && kind.serial) [[unlikely]] {
    return Defer(object);
  }
  kind.trace.function(this, const_cast<std::byte*>(object), kind.trace.context);
}

}  // namespace unitheap::gc

#endif  // UNITHEAP_RUNTIME_SPACES_GC_SCANNER_H_
