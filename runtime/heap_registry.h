// The heaps of this process, for fork() and for whole-process snapshots.

#ifndef UNITHEAP_RUNTIME_HEAP_REGISTRY_H_
#define UNITHEAP_RUNTIME_HEAP_REGISTRY_H_

#include <vector>

#include "absl/functional/function_ref.h"
#include "runtime/base/locks.h"

namespace unitheap {

class Heap;

class HeapRegistry {
 public:
  static HeapRegistry& Get();

  void Add(Heap& heap);
  void Remove(Heap& heap);
  size_t size();

  // Visits the heaps, oldest first, and keeps them from being destroyed.
  void ForEach(absl::FunctionRef<void(Heap&)> visit);

 private:
  HeapRegistry();

  Mutex mutex_;
  std::vector<Heap*> heaps_ ABSL_GUARDED_BY(mutex_);
};

}  // namespace unitheap

#endif  // UNITHEAP_RUNTIME_HEAP_REGISTRY_H_
