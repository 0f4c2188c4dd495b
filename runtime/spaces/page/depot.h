// Carries cached blocks, a batch at a time, from threads that release them to
// threads that acquire them.

#ifndef UNITHEAP_RUNTIME_SPACES_PAGE_DEPOT_H_
#define UNITHEAP_RUNTIME_SPACES_PAGE_DEPOT_H_

#include <array>
#include <cstddef>
#include <cstdint>
#include <span>

#include "runtime/base/locks.h"
#include "runtime/base/page.h"

namespace unitheap {

// A stack of claimed blocks for each of the smallest sizes, given by their
// first pages. Thread-safe; its lock comes after the caches' and before the
// shards'.
class alignas(64) Depot {
 public:
  static constexpr Pages kMaxSize{32};

  Depot();

  // Stores all the blocks, or none if that would take it past `most` pages.
  [[nodiscard]] bool Store(Pages size, std::span<const uint32_t> blocks,
                           Pages most);
  // Fills the start of `room`, and tells with how many blocks.
  size_t Fetch(Pages size, std::span<uint32_t> room);

  // Calls `visit(size, blocks)` for each size, and then forgets them if
  // `drain`.
  template <typename Visit>
  void ForEachStack(bool drain, Visit visit) {
    const LockGuard guard(lock_);
    for (size_t i = 0; i < counts_.size(); ++i) {
      visit(Pages(i + 1),
            std::span<const uint32_t>(blocks_[i].data(), counts_[i]));
      if (drain) counts_[i] = 0;
    }
    if (drain) stored_ = Pages(0);
  }

 private:
  static constexpr size_t kDepth = 1024;

  SpinLock lock_;
  Pages stored_ ABSL_GUARDED_BY(lock_);
  std::array<uint16_t, kMaxSize.value()> counts_ ABSL_GUARDED_BY(lock_){};
  // Left unwritten, so that only the part in use becomes resident.
  std::array<std::array<uint32_t, kDepth>, kMaxSize.value()> blocks_
      ABSL_GUARDED_BY(lock_);
};

}  // namespace unitheap

#endif  // UNITHEAP_RUNTIME_SPACES_PAGE_DEPOT_H_
