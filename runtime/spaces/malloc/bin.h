// A stack of free small blocks of one size: all that the fast paths touch.

#ifndef UNITHEAP_RUNTIME_SPACES_MALLOC_BIN_H_
#define UNITHEAP_RUNTIME_SPACES_MALLOC_BIN_H_

#include <atomic>
#include <cstddef>

#include "runtime/spaces/malloc/slab.h"

namespace unitheap::malloc_heap {

// It is an array, so neither call reads or writes the block itself. Each leaves
// the stack sound at every instruction, for a signal handler that never
// returns.
struct Bin {
  struct Entry {
    void* block;
    StateByte* state;
  };

  size_t count() const { return static_cast<size_t>(top - bottom); }
  size_t capacity() const { return static_cast<size_t>(end - bottom); }
  bool empty() const { return top == bottom; }
  bool full() const { return top == limit; }

  void* Pop() {
    const Entry entry = *--top;
    entry.state->Set(SmallState::kLive);
    return entry.block;
  }

  void Push(void* block, StateByte& state) {
    Entry* const entry = top;
    state.Set(SmallState::kCached);
    entry->block = block;
    std::atomic_signal_fence(std::memory_order_release);
    entry->state = &state;
    std::atomic_signal_fence(std::memory_order_release);
    top = entry + 1;
  }

  // bottom <= top <= limit <= end
  Entry* top = nullptr;
  Entry* bottom = nullptr;
  Entry* limit = nullptr;
  Entry* end = nullptr;
};

}  // namespace unitheap::malloc_heap

#endif  // UNITHEAP_RUNTIME_SPACES_MALLOC_BIN_H_
