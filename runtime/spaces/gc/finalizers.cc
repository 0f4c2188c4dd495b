#include "runtime/spaces/gc/finalizers.h"

#include <algorithm>
#include <span>

#include "runtime/spaces/gc/scanner.h"

namespace unitheap::gc {

namespace {

using Order = Finalizer::Order;

std::byte* Untagged(void* object) {
  return static_cast<std::byte*>(object) -
         reinterpret_cast<uintptr_t>(object) % kGranuleBytes;
}

}  // namespace

std::optional<Finalizer> Finalizers::Exchange(void* object,
                                              Finalizer finalizer) {
  Finalizer* const known = waiting_.Find(object);
  const Finalizer before = known != nullptr ? *known : Finalizer{};
  if (finalizer.function == nullptr) {
    waiting_.Erase(object);
  } else if (known != nullptr) {
    *known = finalizer;
  } else if (!waiting_.Insert(object, finalizer)) {
    return std::nullopt;
  }
  return before;
}

std::optional<Finalizers::Ready> Finalizers::TakeReady() {
  if (ready_.empty()) return std::nullopt;
  any_ready_ = ready_.size() > 1;
  return ready_.Pop();
}

bool Finalizers::MakeAllReady() {
  const size_t before = ready_.size();
  waiting_.EraseIf([&](void* object, Finalizer finalizer) {
    return ready_.Push({object, finalizer});
  });
  any_ready_ = !ready_.empty();
  return ready_.size() != before;
}

void Finalizers::VisitData(Marker& marker) {
  waiting_.EraseIf([&](void* object, const Finalizer& finalizer) {
    const bool was_freed = (marker.table().StateOf(object) & kAges) == 0;
    if (!was_freed) marker.VisitConservatively(&finalizer.data, kWordBytes);
    return was_freed;
  });
}

void Finalizers::VisitReady(Marker& marker) const {
  for (const Ready& ready : ready_) {
    marker.VisitConservatively(&ready.object, kWordBytes);
    marker.VisitConservatively(&ready.finalizer.data, kWordBytes);
  }
}

void Finalizers::MakeUnmarkedReady(Marker& marker) {
  for (const auto& entry : waiting_) {
    if (entry.value.order != Order::kNone && !marker.IsMarked(entry.key)) {
      MarkWhatWaitsFor(marker, entry.key, entry.value.order);
    }
  }
  const size_t first_new = ready_.size();
  bool has_room = true;
  waiting_.EraseIf([&](void* object, Finalizer finalizer) {
    if (marker.IsMarked(object)) return false;
    has_room = has_room && ready_.Push({object, finalizer});
    return has_room;
  });
  if (!has_room) {
    for (const auto& entry : waiting_) marker.Visit(Untagged(entry.key));
  }
  PostponeLast(marker, first_new);
  for (size_t i = first_new; i < ready_.size(); ++i)
    marker.Visit(Untagged(ready_[i].object));
  left_waiting_ = waiting_.size();
  any_ready_ = !ready_.empty();
}

void Finalizers::MarkWhatWaitsFor(Marker& marker, void* object, Order order) {
  State& state = marker.table().StateOf(object);
  if (order == Order::kIgnoringSelf) state = WithAge(state, kMarked);
  marker.ScanNow(Untagged(object));
  if (order == Order::kIgnoringSelf) state = WithAge(state, kUnmarked);
  marker.Drain();
  if (marker.IsMarked(object)) in_cycle_ = object;
}

void Finalizers::PostponeLast(Marker& marker, size_t first_new) {
  const std::span<Ready> fresh(ready_.begin() + first_new, ready_.end());
  const auto is_last = [](const Ready& one) {
    return one.finalizer.order == Order::kLast;
  };
  if (std::none_of(fresh.begin(), fresh.end(), is_last)) return;
  for (const Ready& one : fresh) {
    if (one.finalizer.order == Order::kNone) marker.Visit(Untagged(one.object));
  }
  marker.Drain();
  ready_.SetEnd(
      std::remove_if(fresh.data(), ready_.end(), [&](const Ready& one) {
        return is_last(one) && marker.IsMarked(one.object) &&
               waiting_.Insert(one.object, one.finalizer);
      }));
}

}  // namespace unitheap::gc
