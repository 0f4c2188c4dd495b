// Gives each thread an arena, and lets one thread stop them all.

#ifndef UNITHEAP_RUNTIME_SPACES_MALLOC_ARENAS_H_
#define UNITHEAP_RUNTIME_SPACES_MALLOC_ARENAS_H_

#include <atomic>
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
  Arena* Mine() const {
    if (first_owner_.load(std::memory_order_relaxed) == ThisThread())
        [[likely]] {
      if (first_ == nullptr) __builtin_unreachable();
      return first_;
    }
    return static_cast<Entry*>(slot_.Get());
  }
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

  static const void* ThisThread() { return __builtin_thread_pointer(); }

  Entry* Occupy(const ArenaContext& context);
  static void Vacate(void* entry);

  // The first arena is usually the VM's main thread's. That thread finds it
  // here in one load, where the slot takes three that wait for each other.
  Entry* first_ = nullptr;
  std::atomic<const void*> first_owner_{nullptr};

  const bool one_for_all_;
  std::mutex mutex_;  // Comes before the arenas' locks.
  std::vector<std::unique_ptr<Entry>> entries_;
  ThreadSlot slot_{Vacate};  // Last, so that no hook outlives the rest.
};

}  // namespace unitheap::malloc_heap

#endif  // UNITHEAP_RUNTIME_SPACES_MALLOC_ARENAS_H_
