// Decides which frames get huge pages, and when one may be broken up. It
// follows the aims of TCMalloc's Temeraire: a dense heap gains, and no other
// pays.

#ifndef UNITHEAP_RUNTIME_PAGES_HUGE_PAGE_POLICY_H_
#define UNITHEAP_RUNTIME_PAGES_HUGE_PAGE_POLICY_H_

#include <algorithm>
#include <cstddef>
#include <cstdint>

#include "runtime/base/page.h"

namespace unitheap {

enum class HugePages : uint8_t {
  kAuto,    // By HugePagePolicy.
  kSystem,  // No advice is given.
  kAlways,
  kNever,
};

// A frame gets a huge page in one of two ways. One that has filled with small
// pages is collapsed, which costs a copy but no memory. An empty one may get it
// before it is written to, which saves 511 page faults but is a bet that it
// will fill. Where the requester does not vouch for that, the frames that were
// lately left to fill with small pages are the evidence. While the last of them
// was sparse nobody is believed, since a frame is shared with those who wrote
// little.
class HugePagePolicy {
 public:
  struct Heap {
    Pages in_use;  // Used or cached.
    Pages resident;
    Pages limit = kNoLimit;
  };

  static constexpr Pages kFullFrame{480};

  // A frame that has survivors in it is bet on when it grows past this.
  static constexpr Pages kGrowingFrame{128};

  // A smaller heap repays the copies only if it is read again and again.
  static bool WorthCollapsing(const Heap& heap, bool reread = false) {
    return heap.in_use >= kFramePages * (reread ? 4 : 16);
  }

  // Whether to bet on the empty frames under a new block of `size`.
  bool Bet(const Heap& heap, Pages size, bool vouched_for) {
    const size_t frames = size.value() / kFramePages.value() + 1;
    // A frame that stays empty must be a small part of the heap, and the heap
    // must not be growing for want of a place among its free pages.
    const bool fragmented =
        size < kFramePages * 2 && heap.in_use * 8 < heap.resident * 7;
    if (!WorthCollapsing(heap) || fragmented ||
        heap.resident + kFramePages * 2 > heap.limit) {
      return false;
    }
    if (vouched_for && !last_was_sparse()) return true;
    if (frames > credit_) return false;
    credit_ -= frames;
    return true;
  }

  // Looking at a frame takes system calls, so a sparse heap does so ever less.
  bool ShouldLook() {
    if (looks_to_skip_ == 0) return true;
    --looks_to_skip_;
    return false;
  }
  bool last_was_sparse() const { return back_off_ > 1; }
  bool backing_off() const { return looks_to_skip_ != 0; }
  void SawFullFrame(const Heap& heap) {
    const size_t half_the_heap = heap.in_use.value() / kFramePages.value() / 2;
    credit_ =
        std::min({credit_ + kBetsPerFullFrame, kMostCredit, half_the_heap});
    back_off_ = 1;
  }
  void SawSparseFrame() {
    credit_ = 0;
    looks_to_skip_ = back_off_;
    back_off_ = std::min(2 * back_off_, kMostBackOff);
  }

  // Whether the periodic purge breaks a huge page up for so many idle pages.
  static bool WorthBreaking(Pages idle) { return idle * 4 >= kFramePages; }

 private:
  static constexpr size_t kBetsPerFullFrame = 16;
  static constexpr size_t kMostCredit = 32;
  static constexpr size_t kMostBackOff = 32;

  size_t credit_ = 0;  // In frames.
  size_t looks_to_skip_ = 0;
  size_t back_off_ = 1;
};

}  // namespace unitheap

#endif  // UNITHEAP_RUNTIME_PAGES_HUGE_PAGE_POLICY_H_
