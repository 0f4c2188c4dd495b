#include "runtime/spaces/malloc/arenas.h"

#include <new>
#include <utility>

#include "runtime/os/process_barrier.h"

namespace unitheap::malloc_heap {

Arena* Arenas::MakeMine(const ArenaContext& context) {
  Entry* const entry = Occupy(context);
  if (entry == nullptr) return nullptr;
  if (!slot_.Set(entry)) {
    Vacate(entry);
    return nullptr;
  }
  if (entry == first_ && first_owner_ == nullptr) first_owner_ = ThisThread();
  return entry;
}

Arenas::Entry* Arenas::Occupy(const ArenaContext& context) try {
  const std::lock_guard guard(mutex_);
  for (const auto& entry : entries_) {
    if (one_for_all_ || std::exchange(entry->vacant, false)) return entry.get();
  }
  entries_.push_back(std::make_unique<Entry>(context, *this));
  if (first_ == nullptr) first_ = entries_.front().get();
  return entries_.back().get();
} catch (const std::bad_alloc&) {
  return nullptr;
}

void Arenas::Vacate(void* entry) {
  auto& arena = *static_cast<Entry*>(entry);
  Arenas& all = arena.arenas;
  if (all.one_for_all_) return;
  const std::lock_guard guard(all.mutex_);
  if (&arena == all.first_) all.first_owner_ = nullptr;
  const BiasedLock::OwnerGuard as_owner(arena.lock());
  arena.Trim();
  arena.vacant = true;
}

void Arenas::lock() {
  mutex_.lock();
  bool needs_barrier = false;
  ForEach([&](Arena& arena) { needs_barrier |= arena.lock().Revoke(); });
  if (needs_barrier) ProcessBarrier();
  ForEach([](Arena& arena) { arena.lock().AwaitOwner(); });
}

void Arenas::unlock() {
  ForEach([](Arena& arena) { arena.lock().unlock(); });
  mutex_.unlock();
}

void Arenas::ForgetOwners() {
  ForEach([](Arena& arena) { arena.lock().ForgetOwner(); });
}

}  // namespace unitheap::malloc_heap
