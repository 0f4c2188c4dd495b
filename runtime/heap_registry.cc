#include "runtime/heap_registry.h"

#include "runtime/base/fork.h"
#include "runtime/heap.h"

namespace unitheap {

HeapRegistry& HeapRegistry::Get() {
  const CriticalSection no_fork_meanwhile;
  static auto* const registry = new HeapRegistry;
  return *registry;
}

HeapRegistry::HeapRegistry() {
  static const Fork::InChild repair(
      [] { Get().ForEach([](Heap& heap) { heap.RepairInChild(); }); });
}

void HeapRegistry::Add(Heap& heap) {
  const LockGuard guard(mutex_);
  heaps_.push_back(&heap);
}

void HeapRegistry::Remove(Heap& heap) {
  const LockGuard guard(mutex_);
  std::erase(heaps_, &heap);
}

size_t HeapRegistry::size() {
  const LockGuard guard(mutex_);
  return heaps_.size();
}

void HeapRegistry::ForEach(absl::FunctionRef<void(Heap&)> visit) {
  const LockGuard guard(mutex_);
  for (Heap* const heap : heaps_) visit(*heap);
}

}  // namespace unitheap
