#include "runtime/spaces/gc/weak_table.h"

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
  if (recent_.size() >= slots_.size() || !recent_.Push(index)) {
    recent_is_complete_ = false;
  }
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

Bytes WeakTable::ClearUnmarked(const Marker& marker, Scope scope) {
  const auto clear_if_unmarked = [&](Slot& slot) {
    if (slot.object != nullptr && !marker.IsMarked(slot.object)) {
      slot.object = nullptr;
    }
  };
  const bool all = scope == Scope::kFull || !recent_is_complete_;
  if (all) {
    for (Slot& slot : slots_) clear_if_unmarked(slot);
  } else {
    for (const uint32_t index : recent_) clear_if_unmarked(slots_[index]);
  }
  const Bytes read = all ? slots_.bytes() : recent_.bytes();
  recent_.Clear();
  recent_is_complete_ = true;
  return read;
}

void WeakTable::ForEachObject(
    absl::FunctionRef<void(const void*)> visit) const {
  for (const Slot& slot : slots_) {
    if (slot.object != nullptr) visit(slot.object);
  }
}

}  // namespace unitheap::gc
