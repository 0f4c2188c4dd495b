// Marks through small conservative objects.
//
// Few of their words are addresses, in no pattern, and a branch on each word
// and on each state would often be mispredicted. So words are kept without a
// branch if they point into the heap, and tested only when their states have
// been fetched. This is the edge-order marking of Garner, Blackburn and
// Frampton.

#include <array>
#include <cstddef>
#include <cstdint>

#include "runtime/spaces/gc/marker.h"
#include "runtime/spaces/gc/scanner.h"

namespace unitheap::gc {
namespace {

constexpr size_t kPrefetchDepth = 8;
constexpr size_t kMostWaiting = 256;
constexpr size_t kMostWordsFollowed = 2048;

}  // namespace

void Marker::FollowWords() {
  const uintptr_t base = view_.base;
  const size_t span = view_.granules * kGranuleBytes;
  State* const states = view_.states;
  const PageRecord* const records = view_.records;
  const PastEnd past_end = marking_.options.past_end;
  const State unusual = careful_flags_ | LookBehindFlags(past_end);

  // Both hold offsets from `base`.
  std::array<uintptr_t, kMostWaiting + kMostFewWords + kPrefetchDepth> waiting;
  std::array<uintptr_t, kPrefetchDepth> queue;
  uintptr_t* top = waiting.data();
  size_t entered = 0;
  size_t left = 0;
  // The first word ends on top, so that a list's elements come before its rest.
  const auto add_words = [&](const std::byte* object, size_t bytes) {
    do {
      bytes -= kGranuleBytes;
      for (const size_t at : {bytes + kWordBytes, bytes}) {
        const uintptr_t offset = LoadWord(object + at) - base;
        *top = offset;
        top += offset <= span ? 1 : 0;
      }
    } while (bytes != 0);
  };

  holder_ = stack_.end()[-1];
  while (left < kMostWordsFollowed) {
    while (entered - left < kPrefetchDepth) {
      if (top == waiting.data()) [[unlikely]] {
        if (stack_.empty() || !SuitsFollowing(stack_.end()[-1])) break;
        const Work object = stack_.Pop();
        add_words(
            object,
            view_.RecordAt(reinterpret_cast<uintptr_t>(object)).cell_bytes);
        continue;
      }
      const uintptr_t offset = queue[entered++ % kPrefetchDepth] = *--top;
      __builtin_prefetch(states + offset / kGranuleBytes);
      __builtin_prefetch(reinterpret_cast<const void*>(base + offset));
    }
    if (left == entered) break;

    const uintptr_t offset = queue[left++ % kPrefetchDepth];
    State& place = states[offset / kGranuleBytes];
    const State state = offset % kPageBytes != 0 ? LoadState(place) : 0;
    if (state == 0 || (state & unusual) != 0) [[unlikely]] {
      VisitAmbiguous(base + offset, past_end);
      continue;
    }
    if ((state & kUnmarked) == 0) continue;
    StoreState(place, state ^ (kUnmarked | kMarked));
    if ((state & kHoldsNoReferences) != 0) continue;
    const auto* const object = reinterpret_cast<const std::byte*>(
        base + offset - offset % kGranuleBytes);
    const PageRecord& record = records[offset / kPageBytes];
    if (record.scan == Scan::kFewWords && top < waiting.data() + kMostWaiting)
        [[likely]] {
      add_words(object, record.cell_bytes);
    } else {
      Push(object);
    }
  }

  while (left != entered) *top++ = queue[left++ % kPrefetchDepth];
  for (uintptr_t* word = waiting.data(); word != top; ++word) *word += base;
  Scanner(*this).VisitConservatively(
      reinterpret_cast<const std::byte*>(waiting.data()),
      reinterpret_cast<const std::byte*>(top), past_end);
}

}  // namespace unitheap::gc
