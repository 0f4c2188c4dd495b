// How markers share the work of one marking, and learn that it is done.

#ifndef UNITHEAP_RUNTIME_SPACES_GC_MARK_TEAM_H_
#define UNITHEAP_RUNTIME_SPACES_GC_MARK_TEAM_H_

#include <array>
#include <atomic>
#include <cstddef>
#include <span>

#include "absl/base/thread_annotations.h"
#include "absl/functional/function_ref.h"
#include "runtime/base/locks.h"

namespace unitheap::gc {

// A marked object, or the next page to scan of a large one.
using Work = const std::byte*;

// It starts with one member, who has work.
class MarkTeam {
 public:
  // Adds a member who has none. False if the marking is done.
  bool Join();

  // Whether a member is waiting for work.
  bool hungry() const {
    return phase_.load(std::memory_order_relaxed) == Phase::kHungry;
  }

  // Takes about half of a member's stack for the others, closes the gaps, and
  // gives the stack's new end.
  Work* Share(std::span<Work> stack);

  // For a member that has run out. Waits, then passes some work to `accept`;
  // or gives false once every member has run out.
  bool Take(absl::FunctionRef<void(Work)> accept);

 private:
  enum class Phase { kFed, kHungry, kDone };

  void UpdatePhase() ABSL_EXCLUSIVE_LOCKS_REQUIRED(lock_);

  alignas(64) std::atomic<Phase> phase_{Phase::kFed};
  alignas(64) SpinLock lock_;
  size_t members_ ABSL_GUARDED_BY(lock_) = 1;
  size_t waiting_ ABSL_GUARDED_BY(lock_) = 0;
  size_t offered_ ABSL_GUARDED_BY(lock_) = 0;
  std::array<Work, 256> offers_ ABSL_GUARDED_BY(lock_);
};

}  // namespace unitheap::gc

#endif  // UNITHEAP_RUNTIME_SPACES_GC_MARK_TEAM_H_
