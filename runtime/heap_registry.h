// The heaps of this process, for fork() and for whole-process snapshots.

#ifndef UNITHEAP_RUNTIME_HEAP_REGISTRY_H_
#define UNITHEAP_RUNTIME_HEAP_REGISTRY_H_

#include <mutex>
#include <vector>

#include "absl/functional/function_ref.h"

namespace unitheap {

class Heap;

class HeapRegistry {
 public:
  // The first call installs the fork handlers.
  static HeapRegistry& Get();

  void Add(Heap& heap);
  void Remove(Heap& heap);

  // Visits the heaps, oldest first, and keeps them from being destroyed.
  void ForEach(absl::FunctionRef<void(Heap&)> visit);

 private:
  HeapRegistry();

  void BeforeFork();
  void AfterFork(bool in_child);

  std::mutex mutex_;
  std::vector<Heap*> heaps_;
};

}  // namespace unitheap

#endif  // UNITHEAP_RUNTIME_HEAP_REGISTRY_H_
