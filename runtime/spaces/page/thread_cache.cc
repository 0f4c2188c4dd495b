#include "runtime/spaces/page/thread_cache.h"

#include <algorithm>
#include <utility>

namespace unitheap {
namespace {

constexpr size_t kLeastBatch = 2;

constexpr size_t FirstDepth(size_t pages) {
  return pages <= 16 ? std::max<size_t>(4, 32 / pages) : 0;
}

constexpr size_t MostDepth(size_t pages) {
  return std::min<size_t>(32, 512 / pages);
}

constexpr size_t TotalDepth() {
  size_t total = 0;
  for (size_t pages = 1; pages <= kMaxSmallBlock.value(); ++pages) {
    total += MostDepth(pages);
  }
  return total;
}

Bias BiasOf(size_t number) {
  return number <= UINT8_MAX ? static_cast<Bias>(number) : Bias::kNone;
}

}  // namespace

ThreadCache::ThreadCache(PageResource& pages, std::atomic<size_t>& made)
    : bias_(BiasOf(++made)), pages_(pages) {
  static_assert(TotalDepth() == kMostBlocks);
  size_t floor = 0;
  for (size_t i = 0; i < kBins; floor += MostDepth(++i)) {
    bins_[i].floor = bins_[i].top = bins_[i].ceiling =
        static_cast<uint16_t>(floor);
  }
}

void ThreadCache::Open(Pages size, const Depot* depot) {
  Bin& bin = BinFor(size);
  if (bin.ceiling != bin.floor) return;
  const size_t least = depot != nullptr ? kLeastBatch : 0;
  bin.ceiling +=
      static_cast<uint16_t>(std::max(FirstDepth(size.value()), least));
}

void ThreadCache::Earn(Pages size, Pages allowance) {
  Bin& bin = BinFor(size);
  if (earned_ + size <= allowance &&
      bin.ceiling < bin.floor + MostDepth(size.value())) {
    ++bin.ceiling;
    earned_ += size;
  }
}

void ThreadCache::Refill(Pages size, Depot* depot, Pages allowance) {
  Bin& bin = BinFor(size);
  UNITHEAP_ASSERT(IsEmpty(size));
  if (std::exchange(bin.overflowed, false)) Earn(size, allowance);
  if (depot == nullptr) return;
  // A closed bin stays so unless it gets blocks; see Flush.
  const Bin before = bin;
  Open(size, depot);
  const size_t fetched = depot->Fetch(
      size, {blocks_.data() + bin.floor, blocks_.data() + bin.ceiling});
  if (fetched == 0) {
    bin = before;
    return;
  }
  bin.top += static_cast<uint16_t>(fetched);
  Earn(size, allowance);
}

bool ThreadCache::MakeRoom(Pages size, Depot* depot, Pages allowance) {
  Bin& bin = BinFor(size);
  Open(size, depot);
  if (HasRoom(size)) return true;
  const std::span<const uint32_t> blocks = BlocksOf(bin);
  if (depot != nullptr && depot->Store(size, blocks, allowance)) {
    bin.top = bin.floor;
    Earn(size, allowance);
    return true;
  }
  bin.overflowed = true;
  if (FirstDepth(size.value()) == 0) return false;
  const size_t older = blocks.size() / 2;
  pages_.ReleaseCached(blocks.first(older));
  std::copy(blocks.begin() + static_cast<ptrdiff_t>(older), blocks.end(),
            blocks_.begin() + bin.floor);
  bin.top -= static_cast<uint16_t>(older);
  return true;
}

void ThreadCache::Flush() {
  for (Bin& bin : bins_) {
    pages_.ReleaseCached(BlocksOf(bin));
    bin = {bin.floor, bin.floor, bin.floor};
  }
  earned_ = Pages(0);
}

void ThreadCache::AddTo(SpaceSnapshot& snapshot) const {
  for (size_t i = 0; i < kBins; ++i) {
    const Pages cached = Pages(i + 1) * BlocksOf(bins_[i]).size();
    snapshot.pages.used -= cached;
    snapshot.pages.cached += cached;
  }
  snapshot.acquires += acquires_;
  snapshot.releases += releases_;
}

absl::Status ThreadCache::Verify() const {
  absl::Status status;
  for (size_t i = 0; i < kBins; ++i) {
    status.Update(VerifyCached(pages_, Pages(i + 1), BlocksOf(bins_[i])));
  }
  return status;
}

absl::Status VerifyCached(const PageResource& pages, Pages size,
                          std::span<const uint32_t> blocks) {
  const Reservation& reservation = pages.reservation();
  const BlockTag cached = BlockTag::Held(pages.tag(), size).Claimed();
  for (const uint32_t first : blocks) {
    if (!reservation.addresses().Contains(Page(first)) ||
        reservation.tags().Get(Page(first)) != cached) {
      return absl::DataLossError("a cached block has the wrong tag");
    }
  }
  return absl::OkStatus();
}

}  // namespace unitheap
