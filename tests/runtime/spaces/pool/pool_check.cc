#include "tests/runtime/spaces/pool/pool_check.h"

#include <algorithm>
#include <cstring>
#include <iterator>
#include <map>
#include <memory>
#include <string>

#include "absl/strings/str_cat.h"
#include "runtime/heap.h"
#include "runtime/spaces/pool/range_pool.h"
#include "tests/fuzz/choices.h"

namespace unitheap {
namespace {

uintptr_t RoundUp(uintptr_t value, size_t step) {
  return (value + step - 1) / step * step;
}

class Check {
 public:
  explicit Check(std::span<const uint8_t> program)
      : choose_(program),
        grain_(size_t{8} << choose_.Below(4)),
        most_blocks_(size_t{4} << 3 * choose_.Below(4)),
        heap_(*Heap::Create({.limit = Pages(16 + choose_.Below(512)),
                             .reservation = Chunks(8),
                             .purge_thread = false})) {
    const RangePoolOptions options{
        .grain = Bytes(grain_),
        .grow_by = BytesIn(Pages(size_t{1} << choose_.Below(5))),
        .node_limit = Bytes(NodePool::kNodeBytes * choose_.Below(8))};
    pool_ = *heap_->CreateSpace<RangePool>("pool", {}, options);
  }

  absl::Status Run() {
    for (size_t step = 0; !choose_.done() && fault_.empty(); ++step) {
      const size_t choice = choose_.Below(32);
      if ((choice < 17 && live_.size() < most_blocks_) || live_.empty()) {
        Allocate();
      } else if (choice < 29) {
        Free(AnyBlock());
      } else if (choice < 31) {
        Misuse();
      } else {
        pool_->Trim();
      }
      if (step % 64 == 0) Audit();
    }
    while (!live_.empty() && fault_.empty()) Free(live_.begin());
    pool_->Trim();
    Audit();
    Expect(Stats().free == Bytes(0), "pages kept by an empty pool");
    return fault_.empty() ? absl::OkStatus() : absl::InternalError(fault_);
  }

 private:
  using Blocks = std::map<uintptr_t, size_t>;  // The size asked for, by base.

  void Expect(bool holds, const char* what) {
    if (holds || !fault_.empty()) return;
    fault_ = absl::StrCat("wrong ", what, ", ", choose_.used(), " bytes in");
  }

  static char* At(uintptr_t address) {
    return reinterpret_cast<char*>(address);
  }
  static char StampOf(uintptr_t base) { return static_cast<char>(base % 251); }
  uintptr_t EndOf(const Blocks::value_type& block) const {
    return block.first + RoundUp(block.second, grain_);
  }
  PoolSnapshot Stats() {
    return std::get<PoolSnapshot>(heap_->Snapshot().spaces[0].allocator);
  }
  Blocks::iterator AnyBlock() {
    return std::next(live_.begin(),
                     static_cast<ptrdiff_t>(choose_.Below(live_.size())));
  }

  // The lowest fit among the bytes that the pool must hold free: those in no
  // block that share a page with one. UINTPTR_MAX if there is none.
  uintptr_t KnownFit(size_t size, size_t alignment) const {
    uintptr_t end = 0;
    const auto fits = [&](uintptr_t base, uintptr_t limit) {
      return RoundUp(base, alignment) + RoundUp(size, grain_) <= limit;
    };
    for (const auto& block : live_) {
      const uintptr_t page = block.first / kPageBytes * kPageBytes;
      if (page > RoundUp(end, kPageBytes)) {
        if (fits(end, RoundUp(end, kPageBytes))) break;
        end = page;
      }
      if (fits(end, block.first)) return RoundUp(end, alignment);
      end = EndOf(block);
    }
    return fits(end, RoundUp(end, kPageBytes)) ? RoundUp(end, alignment)
                                               : UINTPTR_MAX;
  }

  void Allocate() {
    const size_t size = 1 + choose_.Below(size_t{2} << choose_.Below(15));
    const size_t alignment =
        choose_.Below(4) == 0 ? grain_ << choose_.Below(11) : grain_;
    const uintptr_t known_fit = KnownFit(size, alignment);
    const bool exact = alignment == grain_ ||
                       Stats().free_ranges <= RangePool::kMostNearMisses;
    const Result<void*> block = pool_->Allocate(Bytes(size), Bytes(alignment));
    if (!block.ok()) {
      Expect(block.error() == Error::kOutOfMemory && known_fit == UINTPTR_MAX,
             "failure");
      return;
    }
    const auto base = reinterpret_cast<uintptr_t>(*block);
    Expect(base % alignment == 0, "alignment");
    Expect(!exact || base <= known_fit, "placement");
    const auto [at, added] = live_.emplace(base, size);
    Expect(added && (at == live_.begin() || EndOf(*std::prev(at)) <= base) &&
               (std::next(at) == live_.end() ||
                EndOf(*at) <= std::next(at)->first),
           "overlap");
    std::memset(*block, StampOf(base), size);
  }

  void Free(Blocks::iterator block) {
    const auto [base, size] = *block;
    Expect(At(base)[0] == StampOf(base) &&
               std::memcmp(At(base), At(base) + 1, size - 1) == 0,
           "contents");
    Expect(pool_->Free(At(base), Bytes(size)) == Error::kOk, "free");
    Expect(pool_->Free(At(base), Bytes(size)) == Error::kAlreadyFree,
           "double free");
    live_.erase(block);
  }

  void Misuse() {
    const auto block = AnyBlock();
    const uintptr_t base = block->first;
    Expect(pool_->Free(At(base + 1 + choose_.Below(grain_ - 1)), Bytes(1)) !=
               Error::kOk,
           "free off the grain");
    const auto next = std::next(block);
    if (next == live_.end() || next->first > EndOf(*block)) {
      Expect(pool_->Free(At(base), Bytes(block->second + grain_)) != Error::kOk,
             "free of too much");
    }
  }

  void Audit() {
    const absl::Status status = pool_->Verify();
    if (!status.ok() && fault_.empty()) fault_ = status.ToString();
    size_t live = 0;
    for (const auto& block : live_) live += EndOf(block) - block.first;
    const PoolSnapshot stats = Stats();
    Expect(stats.live == Bytes(live), "live bytes");
    Expect(stats.allocations - stats.frees == live_.size(), "counts");
    Expect(stats.live + stats.free ==
               BytesIn(heap_->Snapshot().spaces[0].pages.used),
           "used pages");
  }

  Choices choose_;
  const size_t grain_;
  const size_t most_blocks_;  // With few, segments come and go often.
  const std::unique_ptr<Heap> heap_;
  RangePool* pool_;
  Blocks live_;
  std::string fault_;
};

}  // namespace

absl::Status CheckPoolAgainstModel(std::span<const uint8_t> program) {
  return Check(program).Run();
}

}  // namespace unitheap
