#include "runtime/spaces/gc/references.h"

#include <utility>

namespace unitheap::gc {

std::optional<WeakId> WeakTable::Create(void* object) {
  if (first_free_ == kNoSlot) {
    if (!slots_.Push({nullptr, 0, kNoSlot})) return std::nullopt;
    first_free_ = static_cast<uint32_t>(slots_.size() - 1);
  }
  const uint32_t index = first_free_;
  Slot& slot = slots_[index];
  first_free_ = slot.next_free;
  slot.object = object;
  ++slot.generation;
  return WeakId{uint64_t{slot.generation} << 32 | index};
}

WeakTable::Slot* WeakTable::Find(WeakId id) const {
  const auto index = static_cast<uint32_t>(id);
  const uint64_t generation = static_cast<uint64_t>(id) >> 32;
  const bool in_use = generation % 2 == 1 && index < slots_.size() &&
                      slots_[index].generation == generation;
  return in_use ? &slots_[index] : nullptr;
}

std::optional<void*> WeakTable::Get(WeakId id) const {
  const Slot* const slot = Find(id);
  if (slot == nullptr) return std::nullopt;
  return slot->object;
}

bool WeakTable::Destroy(WeakId id) {
  Slot* const slot = Find(id);
  if (slot == nullptr) return false;
  slot->object = nullptr;
  ++slot->generation;
  slot->next_free = std::exchange(first_free_, static_cast<uint32_t>(id));
  return true;
}

void WeakTable::ClearUnmarked(const BlockTable& table) {
  for (Slot& slot : slots_) {
    if (slot.object != nullptr && !table.IsMarked(slot.object)) {
      slot.object = nullptr;
    }
  }
}

void WeakTable::ForEachObject(
    absl::FunctionRef<void(const void*)> visit) const {
  for (const Slot& slot : slots_) {
    if (slot.object != nullptr) visit(slot.object);
  }
}

void* FinalizationQueue::Take() {
  if (queued_ == 0) return nullptr;
  void* const object = objects_[--queued_];
  objects_.RemoveUnordered(&objects_[queued_]);
  return object;
}

void FinalizationQueue::VisitQueued(Marker& marker) const {
  marker.VisitArray(objects_.begin(), queued_);
}

void FinalizationQueue::QueueUnmarked(Marker& marker) {
  for (size_t i = queued_; i < objects_.size(); ++i) {
    if (!marker.table().IsMarked(objects_[i])) {
      std::swap(objects_[i], objects_[queued_++]);
    }
  }
  VisitQueued(marker);
}

void FinalizationQueue::ForEachObject(
    absl::FunctionRef<void(const void*)> visit) const {
  for (const void* const object : objects_) visit(object);
}

}  // namespace unitheap::gc
