// Backs a heap's frames with huge pages, as HugePagePolicy decides.

#ifndef UNITHEAP_RUNTIME_PAGES_FRAMES_H_
#define UNITHEAP_RUNTIME_PAGES_FRAMES_H_

#include <array>
#include <atomic>
#include <cstddef>

#include "runtime/base/locks.h"
#include "runtime/base/page.h"
#include "runtime/pages/huge_page_policy.h"

namespace unitheap {

class ChunkLock;
class Reservation;

// Thread-safe. Its lock comes before those of the shards.
class Frames {
 public:
  Frames(Reservation& reservation, HugePages mode)
      : reservation_(reservation), mode_(mode) {}

  // For a new block that entered an empty frame, or made one grow or fill,
  // before it is touched. Hold no lock of the page layer for these two.
  void Tend(PageRange block, bool dense);
  // For a space that has read all its pages, and will again.
  void NoteReread();

  // Comes before some of a huge frame's pages are purged, or with `whole`, all.
  // Hold the lock of its chunk.
  void Dissolve(PageRange frame, bool whole);
  // The same for all the frames under `pages`. Hold no lock of the page layer.
  void Break(PageRange pages);

  // Gives pages their frames' advice again, after it was lost or overruled.
  void RepeatAdvice(PageRange pages);

  Pages huge() const { return kFramePages * huge_frames_.load(); }

 private:
  // A frame whose pages were nearly all acquired while they were small.
  struct Candidate {
    Page first;
    bool vouched = false;
    bool looked_at = false;
  };

  HugePagePolicy::Heap Measure() const;
  void CollapseCandidates(PageRange untouched)
      ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);
  // False if it should be looked at once more.
  bool Examine(Candidate& candidate) ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);
  void AddCandidate(Candidate candidate) ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);

  bool MakeHuge(const ChunkLock& locked, PageRange frame);
  bool Advise(PageRange frame, bool huge);

  Reservation& reservation_;
  const HugePages mode_;
  std::atomic<size_t> huge_frames_{0};
  // Between frames of different advice. Each takes one of the process's
  // mappings.
  std::atomic<int> borders_{0};

  Mutex mutex_;
  HugePagePolicy policy_ ABSL_GUARDED_BY(mutex_);
  // Oldest first.
  std::array<Candidate, 16> candidates_ ABSL_GUARDED_BY(mutex_);
  size_t candidate_count_ ABSL_GUARDED_BY(mutex_) = 0;
};

}  // namespace unitheap

#endif  // UNITHEAP_RUNTIME_PAGES_FRAMES_H_
