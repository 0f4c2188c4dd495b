#include "runtime/pages/thread_cache.h"

#include <algorithm>
#include <span>
#include <utility>

namespace unitheap {

void ThreadCache::MakeRoom(Pages size, PageResource& pages) {
  constexpr size_t kFewestBlocks = 4;
  Bin& bin = BinFor(size);
  bin.capacity = static_cast<uint32_t>(
      std::max(kFewestBlocks, kMostBlocks / size.value()));
  if (bin.count < bin.capacity) return;
  const uint32_t older = bin.count / 2;
  pages.TakeBack(std::span(bin.blocks).first(older));
  std::shift_left(bin.blocks.begin(), bin.blocks.begin() + bin.count, older);
  bin.count -= older;
}

void ThreadCache::Flush(PageResource& pages) {
  for (Bin& bin : bins_) {
    pages.TakeBack(std::span(bin.blocks).first(bin.count));
    bin.count = bin.capacity = 0;
  }
}

bool ThreadCache::WasIdle() {
  const uint64_t hits = acquires_ + releases_;
  return std::exchange(hits_seen_, hits) == hits;
}

void ThreadCache::AddTo(SpaceSnapshot& snapshot) const {
  for (size_t i = 0; i < bins_.size(); ++i) {
    const Pages cached = Pages(i + 1) * bins_[i].count;
    snapshot.pages.used -= cached;
    snapshot.pages.cached += cached;
  }
  snapshot.acquires += acquires_;
  snapshot.releases += releases_;
}

absl::Status ThreadCache::Verify(const PageResource& pages) const {
  const Reservation& reservation = pages.reservation();
  for (size_t i = 0; i < bins_.size(); ++i) {
    const BlockTag cached = BlockTag::Held(pages.tag(), Pages(i + 1)).Claimed();
    for (void* const block : std::span(bins_[i].blocks).first(bins_[i].count)) {
      const Page page = reservation.addresses().PageStartingAt(block);
      if (!reservation.addresses().Contains(page) ||
          reservation.tags().Get(page) != cached) {
        return absl::DataLossError("a cached block has the wrong tag");
      }
    }
  }
  return absl::OkStatus();
}

}  // namespace unitheap
