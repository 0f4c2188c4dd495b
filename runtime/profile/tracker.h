// Follows one space's blocks that are sampled or recorded, until they are
// freed.
//
// A space reports an allocation afterwards, with no lock held, and wraps a free
// or a resize in a Change. A fast path may skip the report if it counts the
// bytes on a Countdown that does not run out, and the Change if it knows that
// the block is not tracked.

#ifndef UNITHEAP_RUNTIME_PROFILE_TRACKER_H_
#define UNITHEAP_RUNTIME_PROFILE_TRACKER_H_

#include <array>
#include <atomic>
#include <cstddef>
#include <cstdint>
#include <optional>

#include "absl/functional/function_ref.h"
#include "freelist/quantity.h"
#include "runtime/base/address_map.h"
#include "runtime/profile/countdown.h"
#include "runtime/profile/profiler.h"

namespace unitheap::profile {

struct Allocation {
  void* block;
  Bytes bytes;  // As they were asked for.
  // If a fast path's countdown ran out at this allocation: its mean, and what
  // the allocation counted for.
  Bytes chosen_at_mean{};
  Bytes counted = bytes;
};

// Thread-safe.
class Tracker {
 public:
  class Change;

  // A trace holds a space's blocks, and never the VM's objects within them.
  enum class Subject : bool { kBlocks, kObjects };

  Tracker(Profiler& profiler, uint64_t space_id,
          Subject subject = Subject::kBlocks)
      : records_(subject == Subject::kBlocks && profiler.is_recording()),
        profiler_(profiler),
        space_id_(space_id) {}
  ~Tracker();

  // While this is false, a space may skip every call.
  bool is_active() const { return active_.load(std::memory_order_relaxed); }
  // Comes after the profiler has become active.
  void Refresh() {
    active_ = samples_ ? profiler_.is_active() : records_ || filter_ != nullptr;
  }
  // For good. It still follows the samples that it has.
  void StopSampling() {
    if (samples_.load(std::memory_order_relaxed)) {
      samples_ = false;
      Refresh();
    }
  }

  // Replaces a fast path's countdown that has run out or is out of date.
  void Rewind(Countdown& countdown) const;

  // Tells whether the block is tracked now.
  bool NoteAllocated(const Allocation& allocation) {
    return is_active() && Track(allocation, std::nullopt);
  }

  // Never false for a tracked block, and seldom true for any other address.
  bool MayTrack(const void* block) const {
    const Filter* const filter = filter_.load(std::memory_order_acquire);
    return filter != nullptr &&
           (*filter)[SlotOf(block)].load(std::memory_order_relaxed) != 0;
  }

  // Comes before the sweep. `is_dead` runs with the profiler's lock held.
  void NoteCollection(absl::FunctionRef<bool(const void* block)> is_dead);
  // The same where blocks move: `locate` gives a block's address from now on,
  // which may be another's old one, or null if it is dead.
  void NoteMovingCollection(absl::FunctionRef<void*(void* block)> locate);
  // For any block. A null `to` means that it has died.
  void NoteMoved(void* block, void* to);

 private:
  // How many tracked blocks have each hash.
  using Filter = std::array<std::atomic<uint16_t>, UINT16_MAX + 1>;

  struct Tracked {
    std::optional<Sample> sample;
    Recorder::Id id = 0;
  };

  static uint16_t SlotOf(const void* block) {
    return static_cast<uint16_t>(
        reinterpret_cast<uintptr_t>(block) * 0x9E37'79B9'7F4A'7C15 >> 48);
  }

  // Zero if it is not sampled.
  double WeightOf(const Allocation& allocation) const;
  // `id` is that of the block which it replaces.
  bool Track(const Allocation& allocation, std::optional<Recorder::Id> id);

  bool Insert(void* block, const Tracked& tracked)
      ABSL_EXCLUSIVE_LOCKS_REQUIRED(profiler_.mutex_);
  std::optional<Tracked> Extract(const void* block)
      ABSL_EXCLUSIVE_LOCKS_REQUIRED(profiler_.mutex_);
  void RetireAt(const void* block)
      ABSL_EXCLUSIVE_LOCKS_REQUIRED(profiler_.mutex_);
  void Retire(const Tracked& tracked)
      ABSL_EXCLUSIVE_LOCKS_REQUIRED(profiler_.mutex_);

  std::atomic<bool> active_{false};
  std::atomic<bool> samples_{true};
  const bool records_;
  std::atomic<Filter*> filter_{nullptr};  // Made with the first block.
  Profiler& profiler_;
  const uint64_t space_id_;
  AddressMap<Tracked> blocks_ ABSL_GUARDED_BY(profiler_.mutex_);
};

// Spans an attempt to free or resize any address. The block's entry is set
// aside meanwhile, since another thread may get the address as soon as it is
// free, and is put back unless one of the calls says what happened.
class Tracker::Change {
 public:
  Change(Tracker& tracker, void* block) : tracker_(tracker), block_(block) {
    if (tracker.MayTrack(block)) [[unlikely]] {
      SetAside();
    }
  }
  ~Change() {
    if (tracked_.has_value()) [[unlikely]] {
      Finish();
    }
  }
  Change(const Change&) = delete;
  Change& operator=(const Change&) = delete;

  void NoteFreed() { freed_ = true; }
  // It counts as a new allocation if it has moved, or if its room has passed a
  // power of two: so a buffer that grows in steps is not sampled at each. Tells
  // whether it became tracked anew.
  bool NoteResized(const Allocation& now, Bytes room_before, Bytes room);

 private:
  void SetAside();
  void Finish();

  Tracker& tracker_;
  void* const block_;
  std::optional<Tracked> tracked_;
  bool freed_ = false;
};

}  // namespace unitheap::profile

#endif  // UNITHEAP_RUNTIME_PROFILE_TRACKER_H_
