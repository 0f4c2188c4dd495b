// Gives each thread an arena, and lets one thread stop them all.

#ifndef UNITHEAP_RUNTIME_SPACES_MALLOC_ARENAS_H_
#define UNITHEAP_RUNTIME_SPACES_MALLOC_ARENAS_H_

#include <memory>
#include <mutex>
#include <vector>

#include "runtime/base/thread_slot.h"
#include "runtime/spaces/malloc/arena.h"

namespace unitheap::malloc_heap {

// An arena lasts as long as the heap. When its thread exits, it is trimmed and
// waits, with the blocks that are still live, for the next new thread.
class Arenas {
 public:
  // With `one_for_all`, every thread owns the same arena, and the VM's lock
  // keeps them apart.
  explicit Arenas(bool one_for_all) : one_for_all_(one_for_all) {}

  // Null until this thread has called MakeMine.
  Arena* Mine() const { return static_cast<Entry*>(slot_.Get()); }
  // Null if the C++ heap is exhausted. Hold no lock.
  Arena* MakeMine(const ArenaContext& context);

  // Takes the lock of every arena, at the cost of one barrier.
  void lock();
  void unlock();
  // For a forked child that holds them.
  void ForgetOwners();

  // Hold the locks.
  template <typename Visit>
  void ForEach(Visit visit) {
    for (const auto& entry : entries_) visit(static_cast<Arena&>(*entry));
  }

 private:
  struct Entry : Arena {
    Entry(const ArenaContext& context, Arenas& all)
        : Arena(context), arenas(all) {}

    Arenas& arenas;
    bool vacant = false;
  };

  Entry* Occupy(const ArenaContext& context);
  static void Vacate(void* entry);

  const bool one_for_all_;
  std::mutex mutex_;  // Comes before the arenas' locks.
  std::vector<std::unique_ptr<Entry>> entries_;
  ThreadSlot slot_{Vacate};  // Last, so that no hook outlives the rest.
};

}  // namespace unitheap::malloc_heap

#endif  // UNITHEAP_RUNTIME_SPACES_MALLOC_ARENAS_H_
