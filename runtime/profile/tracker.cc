#include "runtime/profile/tracker.h"

#include <algorithm>
#include <bit>
#include <utility>

#include "runtime/base/fallible_array.h"
#include "runtime/base/metadata.h"

namespace unitheap::profile {

// For the allocations that no fast path has counted, in any space.
UNITHEAP_THREAD_LOCAL Countdown thread_countdown;

Tracker::~Tracker() {
  NoteCollection([](const void* /*block*/) { return true; });
  metadata::Delete(filter_.load());
}

void Tracker::Rewind(Countdown& countdown) const {
  const Bytes mean = profiler_.mean();
  if (records_) {
    countdown = Countdown();
  } else if (countdown.has_run_out() || countdown.mean() != mean) {
    countdown = Countdown(mean);
  }
}

double Tracker::WeightOf(const Allocation& allocation) const {
  const Bytes mean = profiler_.mean();
  if (mean == Bytes(0) || !samples_ || NoSamples::InForce()) return 0;
  const Bytes counted = std::max(allocation.counted, Bytes(1));
  if (allocation.chosen_at_mean != Bytes(0)) {
    return WeightOfSample(counted, allocation.chosen_at_mean);
  }
  if (thread_countdown.mean() != mean) thread_countdown = Countdown(mean);
  if (thread_countdown.Count(counted)) return 0;
  thread_countdown = Countdown(mean);
  return WeightOfSample(counted, mean);
}

bool Tracker::Track(const Allocation& allocation,
                    std::optional<Recorder::Id> id) {
  const double weight = WeightOf(allocation);
  if (weight == 0 && !records_) return false;
  Stack stack;
  stack.space_id = space_id_;
  if (weight != 0) profiler_.ReadStack(stack);

  const LockGuard guard(profiler_.mutex_);
  // A pool's block may have been freed as part of a wider range.
  RetireAt(allocation.block);
  Tracked tracked;
  if (weight != 0) {
    tracked.sample = profiler_.stacks_.Add(stack, allocation.bytes, weight);
  }
  if (id.has_value()) {
    profiler_.recorder_->Resize(tracked.id = *id, allocation.bytes);
  } else if (records_) {
    tracked.id = profiler_.recorder_->Allocate(allocation.bytes);
  }
  return Insert(allocation.block, tracked);
}

// Without memory to follow it, the block counts as freed.
bool Tracker::Insert(void* block, const Tracked& tracked) {
  if (filter_ == nullptr) filter_ = metadata::New<Filter>();
  if (filter_ == nullptr || blocks_.Find(block) != nullptr ||
      !blocks_.Insert(block, tracked)) {
    Retire(tracked);
    return false;
  }
  ++(*filter_)[SlotOf(block)];
  return true;
}

std::optional<Tracker::Tracked> Tracker::Extract(const void* block) {
  const Tracked* const found = blocks_.Find(block);
  if (found == nullptr) return std::nullopt;
  const Tracked tracked = *found;
  blocks_.Erase(block);
  --(*filter_)[SlotOf(block)];
  return tracked;
}

void Tracker::RetireAt(const void* block) {
  if (const std::optional<Tracked> stale = Extract(block)) Retire(*stale);
}

void Tracker::Retire(const Tracked& tracked) {
  if (tracked.sample.has_value()) profiler_.stacks_.Remove(*tracked.sample);
  if (records_) profiler_.recorder_->Free(tracked.id);
}

void Tracker::NoteCollection(absl::FunctionRef<bool(const void*)> is_dead) {
  NoteMovingCollection(
      [&](void* block) { return is_dead(block) ? nullptr : block; });
}

void Tracker::NoteMovingCollection(absl::FunctionRef<void*(void*)> locate) {
  if (filter_ == nullptr) return;
  struct Move {
    void* to;
    Tracked tracked;
  };
  // They wait until all have left their old addresses.
  FallibleArray<Move> moves;
  const LockGuard guard(profiler_.mutex_);
  blocks_.EraseIf([&](void* block, Tracked& tracked) {
    profiler_.mutex_.AssertHeld();
    void* const to = locate(block);
    if (tracked.sample.has_value())
      profiler_.stacks_.NoteVerdict(*tracked.sample, to == nullptr);
    if (to == block) return false;
    if (to == nullptr || !moves.Push({to, tracked})) Retire(tracked);
    --(*filter_)[SlotOf(block)];
    return true;
  });
  for (const Move& move : moves) {
    RetireAt(move.to);
    Insert(move.to, move.tracked);
  }
}

void Tracker::NoteMoved(void* block, void* to) {
  if (!MayTrack(block)) return;
  const LockGuard guard(profiler_.mutex_);
  const std::optional<Tracked> tracked = Extract(block);
  if (!tracked.has_value()) return;
  if (to == nullptr) return Retire(*tracked);
  RetireAt(to);
  Insert(to, *tracked);
}

void Tracker::Change::SetAside() {
  const LockGuard guard(tracker_.profiler_.mutex_);
  tracked_ = tracker_.Extract(block_);
}

void Tracker::Change::Finish() {
  const LockGuard guard(tracker_.profiler_.mutex_);
  if (freed_) {
    tracker_.Retire(*tracked_);
  } else {
    tracker_.Insert(block_, *tracked_);
  }
}

bool Tracker::Change::NoteResized(const Allocation& now, Bytes room_before,
                                  Bytes room) {
  const bool is_new =
      now.block != block_ ||
      std::bit_width(room.value()) != std::bit_width(room_before.value());
  Profiler& profiler = tracker_.profiler_;
  std::optional<Recorder::Id> id;
  if (tracked_.has_value()) {
    if (tracker_.records_) id = tracked_->id;
    std::optional<Sample>& sample = tracked_->sample;
    const LockGuard guard(profiler.mutex_);
    if (is_new) {
      if (sample.has_value()) profiler.stacks_.Remove(*sample);
      tracked_.reset();
    } else {
      if (sample.has_value()) profiler.stacks_.Resize(*sample, now.bytes);
      if (id.has_value()) profiler.recorder_->Resize(*id, now.bytes);
    }
  }
  return is_new && tracker_.is_active() && tracker_.Track(now, id);
}

}  // namespace unitheap::profile
