// Threads that share the work of one marking.

#ifndef UNITHEAP_RUNTIME_SPACES_GC_MARK_TEAM_H_
#define UNITHEAP_RUNTIME_SPACES_GC_MARK_TEAM_H_

#include <array>
#include <atomic>
#include <condition_variable>
#include <cstddef>
#include <mutex>
#include <span>

#include "absl/functional/function_ref.h"

namespace unitheap::gc {

inline constexpr size_t kMostMarkers = 16;

// The processors that this thread may run on, up to as many as pay off.
size_t UsefulMarkers();

// A marked object, or what is left to scan of one.
struct Work {
  const std::byte* first;
  size_t bytes;
};

// The helpers last for one Run, so between collections there is no thread to
// stop, and none to lose in a fork.
class MarkTeam {
 public:
  // Runs `lead` here and `help` on each of `helpers` new threads, or on as many
  // as the OS grants. Both must go on until Take gives false.
  void Run(size_t helpers, absl::FunctionRef<void()> lead,
           absl::FunctionRef<void()> help);

  // Whether a member is waiting for work.
  bool hungry() const { return hungry_.load(std::memory_order_relaxed); }

  // Takes about half of a member's stack for the others, closes the gaps, and
  // gives the stack's new end.
  Work* Share(std::span<Work> stack);

  // For a member that has run out. Waits, then passes some work to `accept`;
  // or gives false once every member has run out.
  bool Take(absl::FunctionRef<void(Work)> accept);

 private:
  void AwaitOffer(std::unique_lock<std::mutex>& lock);
  void UpdateHunger();

  alignas(64) std::atomic<bool> hungry_{false};
  alignas(64) std::mutex mutex_;
  std::condition_variable changed_;
  size_t members_ = 1;
  size_t waiting_ = 0;
  bool done_ = false;
  size_t offered_ = 0;
  std::array<Work, 256> offers_;
};

}  // namespace unitheap::gc

#endif  // UNITHEAP_RUNTIME_SPACES_GC_MARK_TEAM_H_
