#include "runtime/heap_registry.h"

#include <pthread.h>

#include "runtime/base/thread_slot.h"
#include "runtime/heap.h"

namespace unitheap {

HeapRegistry& HeapRegistry::Get() {
  static auto* const registry = new HeapRegistry;
  return *registry;
}

HeapRegistry::HeapRegistry() {
  pthread_atfork([] { Get().BeforeFork(); },
                 [] { Get().AfterFork(/*in_child=*/false); },
                 [] { Get().AfterFork(/*in_child=*/true); });
}

void HeapRegistry::Add(Heap& heap) {
  const std::lock_guard guard(mutex_);
  heaps_.push_back(&heap);
}

void HeapRegistry::Remove(Heap& heap) {
  const std::lock_guard guard(mutex_);
  std::erase(heaps_, &heap);
}

void HeapRegistry::ForEach(absl::FunctionRef<void(Heap&)> visit) {
  const std::lock_guard guard(mutex_);
  for (Heap* const heap : heaps_) visit(*heap);
}

// Every lock is taken, in the usual order, so that the child gets no structure
// in the middle of a change.
void HeapRegistry::BeforeFork() {
  ThreadSlot::BeforeFork();
  mutex_.lock();
  for (Heap* const heap : heaps_) heap->BeforeFork();
}

void HeapRegistry::AfterFork(bool in_child) {
  for (Heap* const heap : heaps_) heap->AfterFork(in_child);
  mutex_.unlock();
  ThreadSlot::AfterFork(in_child);
  if (in_child) {
    for (Heap* const heap : heaps_) heap->RestartPurgingInChild();
  }
}

}  // namespace unitheap
