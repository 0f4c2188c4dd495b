// What the collector keeps for a thread that uses its objects.

#ifndef UNITHEAP_RUNTIME_SPACES_GC_MUTATOR_H_
#define UNITHEAP_RUNTIME_SPACES_GC_MUTATOR_H_

#include <array>
#include <atomic>
#include <cstddef>
#include <cstdint>

#include "runtime/spaces/gc/bump_allocator.h"
#include "runtime/spaces/gc/marker.h"
#include "runtime/spaces/gc/size_class.h"

namespace unitheap::gc {

class Collector;

// Tells threads apart as cheaply as the VM's inline paths do.
inline void* ThisThread() { return __builtin_thread_pointer(); }

// The part that the VM's inline paths use. Its layout is public and fixed.
struct InlineState {
  // The owner while it is running and nothing wants its attention, else null.
  std::atomic<void*> gate{nullptr};
  std::array<std::array<Cursor, kLinearClasses>, kKinds> cursors;
};

// A thread's stack, which grows down from `high`.
struct Stack {
  const std::byte* low = nullptr;
  const std::byte* high = nullptr;
  // While the mutator is stopped, its frames and registers lie above this.
  const std::byte* stopped_at = nullptr;
};

// It outlives its attachment, so that a stale handle is refused, and serves a
// later one. Fields change under the collector's lock, but for its cursors.
struct alignas(64) Mutator : InlineState {
  explicit Mutator(Collector& owning_collector) : collector(owning_collector) {
    for (const Kind kind : {Kind::kTraced, Kind::kLeaf}) {
      const auto k = static_cast<size_t>(kind);
      for (size_t c = 0; c < kSizeClasses; ++c) {
        allocators[AllocatorIndex(c, kind)].Bind(
            c < kLinearClasses ? cursors[k][c]
                               : other_cursors[k][c - kLinearClasses]);
      }
    }
  }

  bool GateIsOpen() const {
    return gate.load(std::memory_order_relaxed) == ThisThread();
  }

  // Null if this thread may use the mutator now, else the reason.
  const char* WhyUnusable() const {
    if (Marker::Current() != nullptr) return kInCallback;
    const void* const thread = owner.load(std::memory_order_relaxed);
    if (thread == nullptr) return "the mutator was detached";
    if (thread != ThisThread()) return "the mutator is another thread's";
    return running ? nullptr : "the mutator is parked";
  }
  static constexpr char kInCallback[] =
      "not allowed inside a roots or trace callback";

  Collector& collector;
  std::atomic<void*> owner{nullptr};  // Null while it is vacant.
  bool running = false;
  bool awaits_resume = false;
  bool in_limit_callback = false;
  Mutator* outer = nullptr;  // The parked one within which it was attached.
  RootsCallback roots;
  Stack stack;
  const void* newborn = nullptr;  // A root, until the VM receives it.

  std::array<BumpAllocator, kAllocators> allocators;
  // The blocks that each allocator has acquired since the last collection.
  std::array<uint32_t, kAllocators> blocks_acquired{};
  std::array<std::array<Cursor, kSizeClasses - kLinearClasses>, kKinds>
      other_cursors;
};

}  // namespace unitheap::gc

#endif  // UNITHEAP_RUNTIME_SPACES_GC_MUTATOR_H_
