#include "tests/freelist/land/bit_table_check.h"

#include <algorithm>
#include <bit>
#include <memory>
#include <string>
#include <utility>
#include <vector>

#include "absl/strings/str_cat.h"
#include "freelist/land/failover.h"
#include "freelist/land/node_pool.h"
#include "tests/fuzz/choices.h"

namespace unitheap {
namespace {

constexpr size_t kGrains = 4096;  // Enough for a tree of three levels.
constexpr uint64_t kInUse = 0xa5a5a5a5a5a5a5a5;

// A set of grains of real memory. It fills the memory that is not in the set
// with a pattern, which a land must leave alone.
class BitTable {
 public:
  explicit BitTable(size_t grain)
      : grain_(grain), memory_((kGrains + 1) * grain / 8, kInUse) {
    const auto start = reinterpret_cast<uintptr_t>(memory_.data());
    origin_ = (start + grain - 1) / grain * grain;
  }

  Range Grains(size_t first, size_t count) const {
    return {origin_ + first * grain_,
            origin_ + std::min(first + count, kGrains) * grain_};
  }

  bool Has(uintptr_t address) const {
    const size_t index = (address - origin_) / grain_;
    return index < kGrains && bits_[index];
  }

  bool AllAre(Range range, bool present) const {
    for (uintptr_t at = range.base; at < range.limit; at += grain_) {
      if (Has(at) != present) return false;
    }
    return true;
  }

  void Set(Range range, bool present) {
    std::fill_n(bits_ + (range.base - origin_) / grain_,
                range.size().value() / grain_, present);
    if (present) return;
    std::fill(reinterpret_cast<uint64_t*>(range.base),
              reinterpret_cast<uint64_t*>(range.limit), kInUse);
  }

  // `range`, widened over the present grains on both sides.
  Range Around(Range range) const {
    while (Has(range.base - grain_)) range.base -= grain_;
    while (Has(range.limit)) range.limit += grain_;
    return range;
  }

  std::vector<Range> Ranges() const {
    std::vector<Range> ranges;
    for (size_t first = 0, end = 0; first < kGrains; first = ++end) {
      while (end < kGrains && bits_[end]) ++end;
      if (end > first) ranges.push_back(Grains(first, end - first));
    }
    return ranges;
  }

  bool MemoryInUseIsIntact() const {
    return std::all_of(memory_.begin(), memory_.end(), [&](const auto& word) {
      return word == kInUse || Has(reinterpret_cast<uintptr_t>(&word));
    });
  }

 private:
  const size_t grain_;
  std::vector<uint64_t> memory_;
  uintptr_t origin_;
  bool bits_[kGrains] = {};
};

class Check {
 public:
  Check(LandKind kind, std::span<const uint8_t> program)
      : kind_(kind),
        choose_(program),
        grain_(size_t{8} << choose_.Below(3)),
        options_{Bytes(grain_), &pool_,
                 static_cast<unsigned>(std::countr_zero(grain_)) +
                     static_cast<unsigned>(choose_.Below(8))},
        table_(grain_),
        land_(*MakeLand(kind, options_)) {}

  absl::StatusOr<LandCoverage> Run() {
    for (size_t step = 0; !choose_.done() && fault_.empty(); ++step) {
      Step();
      Expect(land_->total() == total_, "total");
      RecordCoverage();
      if (step % 64 == 0) Audit();
    }
    Audit();
    land_.reset();
    Expect(pool_.nodes_in_use() == 0, "nodes left after destruction");
    if (!fault_.empty()) return absl::InternalError(fault_);
    return coverage_;
  }

 private:
  void Step() {
    const size_t choice = choose_.Below(64);
    if (choice < 24) return Change(AnyRange(), /*insert=*/true);
    if (choice < 44) return Change(AnyRange(), /*insert=*/false);
    if (choice < 52) return Find();
    if (choice < 54) return FindNext();
    if (choice < 58) return FindInZones();
    if (choice < 60) return CapNodes();
    if (choice < 62) return Comb();
    if (choice < 63) return DeleteWhileIterating();
    if (choose_.Below(8) == 0) FlushOutAndBack();
  }

  void Expect(bool holds, const char* what) {
    if (holds || !fault_.empty()) return;
    fault_ = absl::StrCat("wrong ", what, ", ", choose_.used(), " bytes in");
  }

  template <typename T>
  void ExpectSame(Result<T> got, Result<T> want, const char* what) {
    Expect(got.error() == want.error() && *got == *want, what);
  }

  // Whether a CBS rightly refused an operation for want of a node.
  bool RanOutOfNodes(Error error, bool adds_a_range) {
    if (error != Error::kOutOfMemory) return false;
    Expect(adds_a_range && capped_ && kind_ != LandKind::kInBandList &&
               kind_ != LandKind::kFailover,
           "out of memory");
    ++coverage_.out_of_memory;
    return true;
  }

  size_t AnyCount() { return 1 + choose_.Below(size_t{1} << choose_.Below(5)); }
  Bytes AnySize() { return Bytes(grain_ * AnyCount()); }
  Range AnyRange() {
    const size_t first = choose_.Below(kGrains);
    return table_.Grains(first, AnyCount());
  }

  void Record(Range range, bool present) {
    table_.Set(range, present);
    total_ = present ? total_ + range.size() : total_ - range.size();
  }

  static bool IsInterior(Range part, Range whole) {
    return whole.base < part.base && part.limit < whole.limit;
  }

  void Change(Range range, bool insert) {
    const Result<Range> got =
        insert ? land_->Insert(range) : land_->Delete(range);
    if (!table_.AllAre(range, !insert)) {
      const Error refusal = insert ? Error::kOverlap : Error::kNotPresent;
      return Expect(got.error() == refusal, "refusal");
    }
    const Range around = table_.Around(range);
    const bool adds = insert ? around == range : IsInterior(range, around);
    if (RanOutOfNodes(got.error(), adds)) return;
    ExpectSame<Range>(got, around, insert ? "insert" : "delete");
    Record(range, insert);
  }

  // Changes every other grain of a stretch, to make or merge many ranges.
  void Comb() {
    const bool insert = choose_.Below(2) == 0;
    const size_t first = choose_.Below(kGrains);
    const size_t end = std::min(kGrains, first + choose_.Below(512));
    for (size_t i = first; i < end; i += 2) Change(table_.Grains(i, 1), insert);
  }

  void Find() {
    enum Which { kFirst, kLast, kLargest };
    const size_t which = choose_.Below(3);
    const Bytes size = AnySize() - Bytes(which == kLargest ? grain_ : 0);
    const auto mode = static_cast<FindDelete>(choose_.Below(4));
    const Result<Found> got = which == kFirst  ? land_->FindFirst(size, mode)
                              : which == kLast ? land_->FindLast(size, mode)
                                               : land_->FindLargest(size, mode);
    if (kind_ == LandKind::kPlainCbs) {
      return Expect(got.error() == Error::kUnsupported, "plain search");
    }
    Range best;
    for (const Range range : table_.Ranges()) {
      const bool better = best.empty() || which == kLast ||
                          (which == kLargest && range.size() > best.size());
      if (range.size() >= size && better) best = range;
    }
    if (best.empty()) return Expect(got.error() == Error::kNoFit, "no fit");
    Range part = best;
    if (which != kLargest && mode == FindDelete::kLow) {
      part.limit = best.base + size.value();
    } else if (which != kLargest && mode == FindDelete::kHigh) {
      part.base = best.limit - size.value();
    }
    ExpectSame<Found>(got, Found{part, best}, "find");
    if (mode != FindDelete::kKeep) Record(part, false);
  }

  void FindNext() {
    const uintptr_t address = AnyRange().base - choose_.Below(2);
    const Bytes size = AnySize() - Bytes(grain_);
    Result<Range> want = Error::kNoFit;
    for (const Range range : table_.Ranges()) {
      if (!want.ok() && range.limit > address && range.size() >= size) {
        want = range;
      }
    }
    if (kind_ == LandKind::kPlainCbs) want = Error::kUnsupported;
    ExpectSame(land_->FindNext(address, size), want, "find next");
  }

  void FindInZones() {
    const Bytes size = AnySize();
    const uint64_t pattern = choose_.Below(1 << 16);
    uint64_t zones = std::rotl(pattern, static_cast<int>(choose_.Below(64)));
    if (choose_.Below(2) == 0) zones = ~zones;
    const From from = choose_.Below(2) == 0 ? From::kLow : From::kHigh;
    const Result<Found> got = land_->FindInZones(size, ZoneSet{zones}, from);
    if (kind_ != LandKind::kZonedCbs) {
      return Expect(got.error() == Error::kUnsupported, "zone search");
    }
    Range fit;
    size_t run = 0;
    for (size_t i = 0; i < kGrains && (fit.empty() || from == From::kHigh);
         ++i) {
      const auto [base, limit] = table_.Grains(i, 1);
      const bool in_zones = zones >> ((base >> options_.zone_shift) % 64) & 1;
      run = in_zones && table_.Has(base) ? run + grain_ : 0;
      if (run >= size.value()) fit = {limit - size.value(), limit};
    }
    if (fit.empty()) return Expect(got.error() == Error::kNoFit, "no zone fit");
    const Range around = table_.Around(fit);
    if (RanOutOfNodes(got.error(), IsInterior(fit, around))) return;
    ExpectSame<Found>(got, Found{fit, around}, "find in zones");
    Record(fit, false);
  }

  void CapNodes() {
    capped_ = choose_.Below(2) == 0;
    const size_t some = pool_.nodes_in_use() / (1 + choose_.Below(2));
    pool_.set_max_nodes(capped_ ? some + choose_.Below(3) : SIZE_MAX);
  }

  void DeleteWhileIterating() {
    std::vector<Range> want = table_.Ranges();
    const size_t stop_after = 1 + choose_.Below(want.size() + 2);
    const size_t delete_last = 1 + choose_.Below(64);
    const size_t period = 1 + choose_.Below(3);
    want.resize(std::min(want.size(), stop_after));
    std::vector<Range> seen;
    const Error error = land_->IterateAndDelete([&](Range range) {
      seen.push_back(range);
      const size_t left = stop_after - seen.size();
      const bool remove = left < delete_last && seen.size() % period == 0;
      if (remove) Record(range, false);
      return Verdict{.delete_range = remove, .keep_going = left > 0};
    });
    Expect(error == Error::kOk && seen == want, "iterate and delete");
  }

  // What does not fit on the way back is dropped from the table too.
  void FlushOutAndBack() {
    LandOptions options = options_;
    options.node_pool = nullptr;
    const auto kind = static_cast<LandKind>(choose_.Below(5));
    const std::unique_ptr<Land> other = *MakeLand(kind, options);
    Expect(land_->FlushInto(*other) == Error::kOk, "flush");
    Expect(land_->range_count() == 0 && RangesOf(*other) == table_.Ranges(),
           "ranges after a flush");
    const Error error = other->FlushInto(*land_);
    if (!RanOutOfNodes(error, true)) {
      Expect(error == Error::kOk && other->range_count() == 0, "flush back");
    }
    for (const Range range : RangesOf(*other)) Record(range, false);
  }

  std::vector<Range> RangesOf(const Land& land) {
    std::vector<Range> ranges;
    const Error error = land.Iterate([&](Range range) {
      ranges.push_back(range);
      return true;
    });
    Expect(error == Error::kOk, "iterate");
    return ranges;
  }

  void Audit() {
    const absl::Status status = land_->Verify();
    if (!status.ok() && fault_.empty()) fault_ = status.ToString();
    Expect(RangesOf(*land_) == table_.Ranges(), "ranges");
    Expect(table_.MemoryInUseIsIntact(), "memory outside the land");
  }

  void RecordCoverage() {
    coverage_.most_ranges =
        std::max(coverage_.most_ranges, land_->range_count());
    if (kind_ != LandKind::kFailover) return;
    coverage_.most_in_band = std::max(
        coverage_.most_in_band, static_cast<Failover&>(*land_).in_band_count());
  }

  const LandKind kind_;
  Choices choose_;
  const size_t grain_;
  NodePool pool_;
  const LandOptions options_;
  BitTable table_;
  std::unique_ptr<Land> land_;
  Bytes total_;
  bool capped_ = false;
  LandCoverage coverage_;
  std::string fault_;
};

}  // namespace

absl::StatusOr<LandCoverage> CheckAgainstBitTable(
    LandKind kind, std::span<const uint8_t> program) {
  return Check(kind, program).Run();
}

}  // namespace unitheap
