#include "runtime/spaces/gc/roots.h"

#include <sys/mman.h>

#include <algorithm>
#include <cerrno>
#include <utility>

#include "absl/status/status.h"
#include "runtime/os/readable.h"
#include "runtime/spaces/gc/scanner.h"

namespace unitheap::gc {
namespace {

void VisitFrames(Marker& marker, const std::byte* lowest, const Stack& stack) {
  marker.VisitConservatively(lowest, static_cast<size_t>(stack.high - lowest));
}

constexpr ptrdiff_t kLongestOverflow = 64 << 10;

// The main stack is mapped only as far as it has grown.
bool MayHaveOverflowed(const Stack& stack) {
  const int saved = errno;
  auto* const near_end = const_cast<std::byte*>(stack.low + kLongestOverflow);
  const bool mapped = near_end >= stack.high ||
                      msync(near_end, 1, MS_ASYNC) == 0 || errno != ENOMEM;
  errno = saved;
  return mapped;
}

// The kernel saved the interrupted stack pointer among a handler's frames. So
// the lowest word there that points into `stack` is at least that low. After an
// overflow it points just below.
const std::byte* LowestInto(const Stack& stack, const std::byte* first,
                            const std::byte* end) {
  constexpr ptrdiff_t kRedZone = 128;
  const ptrdiff_t overflow = MayHaveOverflowed(stack) ? kLongestOverflow : 0;
  const Stack reach{.low = stack.low - overflow, .high = stack.high};
  const std::byte* lowest = stack.high - 1;
  for (; first + kWordBytes <= end; first += kWordBytes) {
    const auto* const word =
        reinterpret_cast<const std::byte*>(LoadWord(first));
    if (reach.Holds(word)) lowest = std::clamp(word, stack.low, lowest);
  }
  return lowest - std::min(kRedZone, lowest - stack.low);
}

}  // namespace

bool Roots::AddRange(const void* first, size_t bytes) {
  return ranges_.emplace(first, bytes).second;
}

bool Roots::RemoveRange(const void* first) { return ranges_.erase(first) != 0; }

bool Roots::AddStack(const void* first, size_t bytes) {
  const auto* const low = static_cast<const std::byte*>(first);
  const auto next = coroutines_.upper_bound(low);
  if (next != coroutines_.end() && next->second.low < low + bytes) return false;
  coroutines_.emplace_hint(next, low + bytes, Coroutine{{low, low + bytes}});
  return true;
}

bool Roots::RemoveStack(const void* first) {
  const Coroutine* const found =
      CoroutineAround(static_cast<const std::byte*>(first));
  if (found == nullptr || found->low != first) return false;
  coroutines_.erase(coroutines_.find(found->high));
  return true;
}

Roots::Coroutine* Roots::CoroutineAround(const std::byte* address) {
  const auto next = coroutines_.upper_bound(address);
  return next != coroutines_.end() && next->second.Holds(address)
             ? &next->second
             : nullptr;
}

Stack* Roots::StackAround(Mutator& mutator, const std::byte* frame) {
  if (Coroutine* const coroutine = CoroutineAround(frame)) return coroutine;
  const bool unscanned = mutator.stack.high == nullptr;
  return unscanned || mutator.stack.Holds(frame) ? &mutator.stack : nullptr;
}

void Roots::VisitMutator(Mutator& mutator, Marker& marker) {
  marker.NameRoots("a thread's roots");
  marker.VisitRoots(mutator.roots);
  marker.NameRoots("a thread's stack");
  marker.Visit(mutator.newborn);
  mutator.ForEachKeptCell([&](const std::byte* cell) { marker.Visit(cell); });
  if (mutator.stopped_at == nullptr) return;

  const std::byte* lowest = mutator.stopped_at;
  const Stack stack = StackInUse(mutator.stack, mutator.named_bottom, lowest);
  if (const Stack handler = mutator.SignalStackInUse(); handler.Holds(lowest)) {
    VisitFrames(marker, lowest, handler);
    // A stack whose low end is unknown cannot tell its addresses from others.
    lowest = stack.low != nullptr ? LowestInto(stack, lowest, handler.high)
                                  : stack.high;
  } else if (Coroutine* const coroutine = CoroutineAround(lowest)) {
    // A mutator within this one may have left the stack further down.
    const std::byte* const left_at = coroutine->left_at;
    VisitFrames(marker, left_at != nullptr ? std::min(left_at, lowest) : lowest,
                *coroutine);
    coroutine->visited = true;
    lowest = mutator.stack.left_at;
  }
  if (stack.high == nullptr) return;
  // A census may come in the midst of a switch from one named stack to another.
  const bool is_doubtful = marker.in_census() && stack.low == nullptr;
  if (stack.Holds(lowest) &&
      (!is_doubtful || IsReadable({lowest, stack.high}))) {
    VisitFrames(marker, lowest, stack);
  } else {
    marker.Refuse(absl::StatusCode::kFailedPrecondition,
                  "a mutator stopped outside its thread's stack, without both "
                  "uh_gc_add_stack and uh_gc_switch_stack");
  }
}

void Roots::VisitRanges(Marker& marker) const {
  marker.NameRoots("an added range");
  for (const auto& [first, bytes] : ranges_) {
    marker.VisitConservatively(first, bytes);
  }
}

void Roots::VisitOtherStacks(Marker& marker) {
  marker.NameRoots("a coroutine's stack");
  for (auto& [high, stack] : coroutines_) {
    if (std::exchange(stack.visited, false)) continue;
    VisitFrames(marker, stack.left_at != nullptr ? stack.left_at : stack.low,
                stack);
  }
}

}  // namespace unitheap::gc
