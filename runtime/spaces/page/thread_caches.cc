#include "runtime/spaces/page/thread_caches.h"

#include <algorithm>
#include <mutex>
#include <new>

#include "runtime/os/process_barrier.h"

namespace unitheap {

ThreadCache* ThreadCaches::MakeMine() {
  Entry* const entry = Occupy();
  if (entry == nullptr || slot_.Set(entry)) return entry;
  Vacate(entry);
  return nullptr;
}

ThreadCaches::Entry* ThreadCaches::Occupy() try {
  const std::lock_guard guard(lock_);
  auto vacant = std::find_if(entries_.begin(), entries_.end(),
                             [](const auto& entry) { return entry->vacant; });
  if (vacant == entries_.end()) {
    vacant = entries_.insert(vacant, std::make_unique<Entry>());
  }
  Entry& entry = **vacant;
  entry.caches = this;
  entry.vacant = false;
  ++occupied_;
  return &entry;
} catch (const std::bad_alloc&) {
  return nullptr;
}

void ThreadCaches::Vacate(void* entry) {
  auto& cache = *static_cast<Entry*>(entry);
  // Every visitor holds the list's lock, so the cache's own lock is not needed.
  const std::lock_guard guard(cache.caches->lock_);
  cache.Flush(cache.caches->pages_);
  cache.vacant = true;
  --cache.caches->occupied_;
}

void ThreadCaches::Flush() {
  Freeze();
  for (const auto& entry : entries_) entry->Flush(pages_);
  Thaw();
}

void ThreadCaches::Freeze() {
  lock_.lock();
  bool needs_barrier = false;
  for (const auto& entry : entries_) needs_barrier |= entry->lock().Revoke();
  if (needs_barrier) ProcessBarrier();
  for (const auto& entry : entries_) entry->lock().AwaitOwner();
}

void ThreadCaches::Thaw(bool in_forked_child) {
  for (const auto& entry : entries_) {
    if (in_forked_child) entry->lock().ForgetOwner();
    entry->lock().unlock();
  }
  lock_.unlock();
}

void ThreadCaches::AddTo(SpaceSnapshot& snapshot) const {
  for (const auto& entry : entries_) entry->AddTo(snapshot);
}

absl::Status ThreadCaches::Verify() const {
  absl::Status status;
  for (const auto& entry : entries_) status.Update(entry->Verify(pages_));
  return status;
}

}  // namespace unitheap
