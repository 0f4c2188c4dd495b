#include "runtime/spaces/page/thread_cache.h"

#include <algorithm>
#include <utility>

namespace unitheap {
namespace {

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

}  // namespace

ThreadCache::ThreadCache(PageResource& pages) : pages_(pages) {
  static_assert(TotalDepth() == kMostBlocks);
  size_t floor = 0;
  for (size_t i = 0; i < kBins; floor += MostDepth(++i)) {
    bins_[i].floor = bins_[i].top = bins_[i].ceiling =
        static_cast<uint16_t>(floor);
  }
}

void ThreadCache::NoteMiss(Pages size, Pages allowance) {
  Bin& bin = BinFor(size);
  if (std::exchange(bin.overflowed, false) && earned_ + size <= allowance &&
      bin.ceiling < bin.floor + MostDepth(size.value())) {
    ++bin.ceiling;
    earned_ += size;
  }
}

bool ThreadCache::MakeRoom(Pages size) {
  Bin& bin = BinFor(size);
  if (bin.ceiling == bin.floor) {
    bin.ceiling += static_cast<uint16_t>(FirstDepth(size.value()));
  }
  if (HasRoom(size)) return true;
  bin.overflowed = true;
  if (FirstDepth(size.value()) == 0) return false;
  const std::span<const uint32_t> blocks = BlocksOf(bin);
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
  const Reservation& reservation = pages_.reservation();
  for (size_t i = 0; i < kBins; ++i) {
    const BlockTag cached =
        BlockTag::Held(pages_.tag(), Pages(i + 1)).Claimed();
    for (const uint32_t first : BlocksOf(bins_[i])) {
      if (!reservation.addresses().Contains(Page(first)) ||
          reservation.tags().Get(Page(first)) != cached) {
        return absl::DataLossError("a cached block has the wrong tag");
      }
    }
  }
  return absl::OkStatus();
}

}  // namespace unitheap
