#include "runtime/spaces/gc/world.h"

#include <algorithm>

namespace unitheap::gc {

Mutator& World::Add(Collector& collector) {
  const auto vacant =
      std::find_if(mutators_.begin(), mutators_.end(),
                   [](const Mutator& one) { return one.owner == nullptr; });
  Mutator& mutator =
      vacant != mutators_.end() ? *vacant : mutators_.emplace_back(collector);
  mutator.owner = ThisThread();
  return mutator;
}

bool World::HasAnyBut(const Mutator& self) const {
  return std::any_of(mutators_.begin(), mutators_.end(),
                     [&](const Mutator& one) {
                       return &one != &self && one.owner != nullptr;
                     });
}

// What it remembered and registered stays, for the next collection.
void World::Remove(Mutator& mutator) {
  if (mutator.running) Pause(mutator);
  mutator.owner = nullptr;
  mutator.awaits_resume = false;
  mutator.in_limit_callback = false;
  mutator.outer = nullptr;
  mutator.roots = {};
  mutator.stack = {};
  mutator.StopAt(nullptr);
  mutator.newborn = nullptr;
}

}  // namespace unitheap::gc
