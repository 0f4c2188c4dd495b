#include "runtime/spaces/gc/world.h"

#include <algorithm>

namespace unitheap::gc {

Mutator& World::Add(Collector& collector) {
  const auto vacant =
      std::find_if(mutators_.begin(), mutators_.end(),
                   [](const Mutator& one) { return one.owner == nullptr; });
  const bool is_new = vacant == mutators_.end();
  Mutator& mutator = is_new ? mutators_.emplace_back(collector) : *vacant;
  if (is_new) {
    mutator.older = newest();
    newest_.store(&mutator, std::memory_order_release);
  }
  mutator.owner = ThisThread();
  return mutator;
}

bool World::HasAnyBut(const Mutator& self) const {
  return std::any_of(mutators_.begin(), mutators_.end(),
                     [&](const Mutator& one) {
                       return &one != &self && one.owner != nullptr;
                     });
}

bool World::HoldsAny() const {
  return std::any_of(mutators_.begin(), mutators_.end(),
                     [](const Mutator& one) { return one.IsHeld(); });
}

// What it remembered and registered stays, for the next collection.
void World::Remove(Mutator& mutator) {
  if (mutator.running) Pause(mutator);
  mutator.owner = nullptr;
  mutator.awaits_resume = false;
  mutator.holds.reset();
  mutator.interrupted = false;
  mutator.in_limit_callback = false;
  mutator.outer = nullptr;
  mutator.roots = {};
  mutator.stack = mutator.named_signal_stack = {};
  mutator.named_bottom = nullptr;
  mutator.StopAt(nullptr);
  mutator.newborn = nullptr;
}

}  // namespace unitheap::gc
