// The small blocks that one thread released to one space, kept for its reuse.

#ifndef UNITHEAP_RUNTIME_SPACES_PAGE_THREAD_CACHE_H_
#define UNITHEAP_RUNTIME_SPACES_PAGE_THREAD_CACHE_H_

#include <array>
#include <atomic>
#include <cstddef>
#include <cstdint>
#include <span>

#include "absl/status/status.h"
#include "runtime/base/page.h"
#include "runtime/base/per_thread.h"
#include "runtime/base/snapshot.h"
#include "runtime/pages/block_tags.h"
#include "runtime/pages/page_resource.h"
#include "runtime/spaces/page/depot.h"

namespace unitheap {

// A bin, which is a stack of claimed blocks, for each small size. The bins up
// to 16 pages start with room for 646 pages in all, and the others with none. A
// bin earns more by turning a block away and then being asked for one, or by
// trading with the depot.
//
// Hold lock() for every call. Destroying it leaves its blocks to the page
// resource's destructor.
class alignas(64) ThreadCache final : public ThreadState {
 public:
  // `made` counts the space's caches, the first 255 of which get a bias.
  ThreadCache(PageResource& pages, std::atomic<size_t>& made);

  // What it writes in the tags of the blocks that its thread acquires.
  Bias bias() const { return bias_; }
  void DropBias() { bias_ = Bias::kNone; }

  bool IsEmpty(Pages size) { return BinFor(size).top == BinFor(size).floor; }
  Page Pop(Pages size) {
    ++acquires_;
    return Page(blocks_[--BinFor(size).top]);
  }

  bool HasRoom(Pages size) { return BinFor(size).top < BinFor(size).ceiling; }
  void Push(Page first, Pages size) {
    ++releases_;
    blocks_[BinFor(size).top++] = static_cast<uint32_t>(first.value());
  }

  // In these two, `depot` is null until blocks cross between threads. All bins
  // together earn no more than `allowance`, and the depot holds no more.

  // For an empty bin, which it fills from the depot if it can.
  void Refill(Pages size, Depot* depot, Pages allowance);
  // Opens the bin, and passes on half of a full one of up to 16 pages. Tells
  // whether there is room now.
  bool MakeRoom(Pages size, Depot* depot, Pages allowance);

  // Empties every bin and closes it, so that the next release looks at the
  // limits before it caches anything.
  void Flush();

  // Moves its pages from used to cached, and adds its hits.
  void AddTo(SpaceSnapshot& snapshot) const;
  absl::Status Verify() const;

 private:
  // Positions in `blocks_`.
  struct Bin {
    uint16_t floor = 0;
    uint16_t top = 0;
    uint16_t ceiling = 0;
    bool overflowed = false;
  };

  static constexpr size_t kBins = kMaxSmallBlock.value();
  static constexpr size_t kMostBlocks = 1810;

  Bin& BinFor(Pages size) { return bins_[size.value() - 1]; }
  std::span<const uint32_t> BlocksOf(const Bin& bin) const {
    return {blocks_.data() + bin.floor, blocks_.data() + bin.top};
  }

  void Vacate() override { Flush(); }

  void Open(Pages size, const Depot* depot);
  void Earn(Pages size, Pages allowance);

  Bias bias_;
  PageResource& pages_;
  uint64_t acquires_ = 0;
  uint64_t releases_ = 0;
  Pages earned_;
  std::array<Bin, kBins> bins_;
  std::array<uint32_t, kMostBlocks> blocks_;  // Their first pages.
};

absl::Status VerifyCached(const PageResource& pages, Pages size,
                          std::span<const uint32_t> blocks);

}  // namespace unitheap

#endif  // UNITHEAP_RUNTIME_SPACES_PAGE_THREAD_CACHE_H_
