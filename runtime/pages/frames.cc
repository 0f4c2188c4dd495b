#include "runtime/pages/frames.h"

#include <algorithm>
#include <optional>
#include <utility>

#include "runtime/pages/parts.h"
#include "runtime/pages/reservation.h"

namespace unitheap {
namespace {

constexpr int kMostBorders = 8192;

// Bounds the time that one request spends on copying.
constexpr size_t kMostCollapsesAtOnce = 4;

template <typename Visit>
void ForEachFrame(PageRange pages, Visit visit) {
  for (PageRange frame = FrameOf(pages.first); frame.first < pages.end();
       frame.first += kFramePages) {
    visit(frame);
  }
}

}  // namespace

HugePagePolicy::Heap Frames::Measure() const {
  return {.in_use = reservation_.budget().charged(),
          .resident = reservation_.resident(),
          .limit = reservation_.purger().resident_limit()};
}

void Frames::Tend(PageRange block, bool dense) {
  if (mode_ != HugePages::kAuto && mode_ != HugePages::kAlways) return;
  const LockGuard guard(mutex_);
  const bool automatic = mode_ == HugePages::kAuto;
  const bool wanted =
      (!automatic || HugePagePolicy::WorthCollapsing(Measure())) &&
      reservation_.os().HasHugePages(BytesIn(kFramePages));
  if (wanted && automatic) CollapseCandidates(block);

  std::optional<bool> bet;
  const auto bets = [&] {
    mutex_.AssertHeld();
    if (!bet.has_value())
      bet = wanted && (!automatic || policy_.Bet(Measure(), block.size, dense));
    return *bet;
  };
  // One frame of a long block stays small, as evidence for the next bets.
  const bool has_probe = automatic && !dense && block.size >= kFramePages * 4;
  const Page probe = FrameOf(block.first + Pages(block.size.value() / 2)).first;

  ForEachFrame(block, [&](PageRange frame) {
    mutex_.AssertHeld();
    {
      const ChunkLock locked(reservation_, ChunkOf(frame.first));
      FrameState& state = reservation_.states().FrameAt(frame.first);
      if (state.huge) return;
      const Pages resident(state.resident);
      const Pages before =
          resident - std::min(resident, Overlap(block, frame).size);
      state.vouched = dense && (before == Pages(0) || state.vouched);
      if (before == Pages(0)) {
        if (!(has_probe && frame.first == probe) && bets() &&
            MakeHuge(locked, frame))
          return;
        if (automatic) Advise(frame, /*huge=*/false);
      }
      const bool grows = automatic && before != Pages(0) &&
                         before < HugePagePolicy::kGrowingFrame &&
                         resident >= HugePagePolicy::kGrowingFrame;
      if (!grows || !bets() || !MakeHuge(locked, frame)) {
        if (resident >= HugePagePolicy::kFullFrame)
          AddCandidate({.first = frame.first, .vouched = state.vouched});
        return;
      }
    }
    reservation_.os().Collapse(reservation_.addresses().MemoryOf(frame));
  });
}

void Frames::NoteReread() {
  if (mode_ != HugePages::kAuto) return;
  const LockGuard guard(mutex_);
  if (HugePagePolicy::WorthCollapsing(Measure(), /*reread=*/true) &&
      reservation_.os().HasHugePages(BytesIn(kFramePages))) {
    CollapseCandidates({});
  }
}

void Frames::AddCandidate(Candidate candidate) {
  const auto end = candidates_.begin() + candidate_count_;
  const auto same = [&](Candidate other) {
    return other.first == candidate.first;
  };
  if (std::any_of(candidates_.begin(), end, same)) return;
  if (candidate_count_ == candidates_.size()) {
    std::shift_left(candidates_.begin(), end, 1);
    --candidate_count_;
  }
  candidates_[candidate_count_++] = candidate;
}

void Frames::CollapseCandidates(PageRange untouched) {
  if (candidate_count_ == 0 || !policy_.ShouldLook()) return;
  size_t kept = 0;
  size_t examined = 0;
  for (Candidate candidate : std::span(candidates_).first(candidate_count_)) {
    if (Overlap(FrameOf(candidate.first), untouched).size != Pages(0) ||
        examined++ >= kMostCollapsesAtOnce || policy_.backing_off() ||
        !Examine(candidate)) {
      candidates_[kept++] = candidate;
    }
  }
  candidate_count_ = kept;
}

bool Frames::Examine(Candidate& candidate) {
  const PageRange frame = FrameOf(candidate.first);
  const MemoryRange memory = reservation_.addresses().MemoryOf(frame);
  if (!candidate.vouched || policy_.last_was_sparse()) {
    const std::optional<Bytes> written = reservation_.os().WrittenIn(memory);
    if (!written.has_value()) return true;
    if (*written < BytesIn(HugePagePolicy::kFullFrame)) {
      // Its holder may have been just about to write.
      if (!std::exchange(candidate.looked_at, true) &&
          !policy_.last_was_sparse())
        return false;
      policy_.SawSparseFrame();
      return true;
    }
    policy_.SawFullFrame(Measure());
  }
  {
    const ChunkLock locked(reservation_, ChunkOf(frame.first));
    const FrameState& state = reservation_.states().FrameAt(frame.first);
    if (state.huge || Pages(state.resident) < HugePagePolicy::kFullFrame ||
        !MakeHuge(locked, frame)) {
      return true;
    }
  }
  reservation_.os().Collapse(memory);
  return true;
}

bool Frames::MakeHuge(const ChunkLock& locked, PageRange frame) {
  if (reservation_.states().CountUncommitted(frame) != Pages(0) ||
      !Advise(frame, /*huge=*/true)) {
    return false;
  }
  reservation_.states().FrameAt(frame.first).huge = true;
  ++huge_frames_;
  locked.NoteResident(reservation_.states().MarkResident(frame));
  return true;
}

void Frames::Dissolve(PageRange frame, bool whole) {
  if (std::exchange(reservation_.states().FrameAt(frame.first).huge, false)) {
    --huge_frames_;
  }
  // Otherwise the kernel would fill the frame again in the background.
  if (!whole) Advise(frame, /*huge=*/false);
}

void Frames::Break(PageRange pages) {
  ForEachFrame(pages, [&](PageRange frame) {
    const ChunkLock locked(reservation_, ChunkOf(frame.first));
    Dissolve(frame, /*whole=*/false);
  });
}

void Frames::RepeatAdvice(PageRange pages) {
  if (mode_ == HugePages::kSystem) return;
  const auto wants_huge = [&](Page page) {
    return mode_ == HugePages::kAlways ||
           reservation_.states().FrameAt(page).advised;
  };
  for (Page first = pages.first; first < pages.end();) {
    const bool huge = wants_huge(first);
    Page end = FrameOf(first).end();
    while (end < pages.end() && wants_huge(end) == huge) end += kFramePages;
    end = std::min(end, pages.end());
    reservation_.os()
        .SetHugePages(reservation_.addresses().MemoryOf({first, end - first}),
                      huge)
        .IgnoreError();
    first = end;
  }
}

// Hold the lock of the frame's chunk.
bool Frames::Advise(PageRange frame, bool huge) {
  const PageStates& states = reservation_.states();
  std::atomic<bool>& advised = states.FrameAt(frame.first).advised;
  if (mode_ != HugePages::kAuto || advised == huge) return true;

  const auto border_with = [&](bool exists, Page neighbour) {
    return (exists && states.FrameAt(neighbour).advised) == huge ? -1 : 1;
  };
  const int more_borders =
      border_with(frame.first != Page(0), frame.first - Pages(1)) +
      border_with(reservation_.addresses().Contains(frame.end()), frame.end());
  if ((more_borders > 0 && borders_ >= kMostBorders) ||
      !reservation_.os()
           .SetHugePages(reservation_.addresses().MemoryOf(frame), huge)
           .ok()) {
    return false;
  }
  borders_ += more_borders;
  advised = huge;
  return true;
}

}  // namespace unitheap
