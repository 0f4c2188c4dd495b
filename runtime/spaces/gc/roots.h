// The memory outside the heap that a collection scans conservatively: ranges,
// and the stacks of threads and coroutines. Hold the collector's lock for every
// call.

#ifndef UNITHEAP_RUNTIME_SPACES_GC_ROOTS_H_
#define UNITHEAP_RUNTIME_SPACES_GC_ROOTS_H_

#include <cstddef>
#include <map>

#include "runtime/spaces/gc/marker.h"
#include "runtime/spaces/gc/mutator.h"
#include "runtime/spaces/gc/stack.h"

namespace unitheap::gc {

class Roots {
 public:
  // False if a range starts there already, or if none does.
  bool AddRange(const void* first, size_t bytes);
  bool RemoveRange(const void* first);

  // False if it overlaps another, or if none starts there.
  bool AddStack(const void* first, size_t bytes);
  bool RemoveStack(const void* first);

  // The stack on which a mutator's frame lies: a coroutine's that was added, or
  // else its thread's. Null if it is neither.
  Stack* StackAround(Mutator& mutator, const std::byte* frame);

  // Visits a stopped mutator's own roots and the stack that it is on.
  void VisitMutator(Mutator& mutator, Marker& marker);
  // Comes after all the mutators.
  void VisitOtherStacks(Marker& marker);
  void VisitRanges(Marker& marker) const;

 private:
  struct Coroutine : Stack {
    bool visited = false;  // In this collection.
  };

  Coroutine* CoroutineAround(const std::byte* address);

  std::map<const void*, size_t> ranges_;
  std::map<const std::byte*, Coroutine> coroutines_;  // By `high`.
};

}  // namespace unitheap::gc

#endif  // UNITHEAP_RUNTIME_SPACES_GC_ROOTS_H_
