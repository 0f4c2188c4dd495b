// What the collector keeps for a thread that uses its objects.

#ifndef UNITHEAP_RUNTIME_SPACES_GC_MUTATOR_H_
#define UNITHEAP_RUNTIME_SPACES_GC_MUTATOR_H_

#include <pthread.h>

#include <array>
#include <atomic>
#include <bitset>
#include <cstddef>
#include <cstdint>
#include <optional>

#include "runtime/base/fallible_array.h"
#include "runtime/os/blocked_call.h"
#include "runtime/profile/tracker.h"
#include "runtime/spaces/gc/block_store.h"
#include "runtime/spaces/gc/bump_allocator.h"
#include "runtime/spaces/gc/callback_scope.h"
#include "runtime/spaces/gc/finalization.h"
#include "runtime/spaces/gc/freed_cells.h"
#include "runtime/spaces/gc/kind.h"
#include "runtime/spaces/gc/remembered_set.h"
#include "runtime/spaces/gc/size_class.h"
#include "runtime/spaces/gc/stack.h"

namespace unitheap::gc {

class Collector;

// Tells threads apart as cheaply as the VM's inline paths do.
inline void* ThisThread() { return __builtin_thread_pointer(); }

// The part that the VM's inline paths use. Its layout is public: it may be
// added to, and never changed.
struct InlineState {
  // The owner while it is running and nothing wants its attention, else null.
  std::atomic<void*> gate{nullptr};
  std::array<std::array<Cursor, kLinearClasses>, kBuiltInKinds> cursors;
  // The cursors of each kind up to the highest that it has allocated.
  Cursor* const* cursors_by_kind = nullptr;
  size_t kinds = 0;
  // The granules that can hold an old object, for the write barrier.
  uintptr_t old_base = 0;
  size_t old_granules = 0;
  const State* old_states = nullptr;
};

// One mutator's allocators for one kind, by size class.
struct KindAllocators {
  Cursor& CursorOf(size_t size_class) {
    return size_class < kLinearClasses ? inline_cursors[size_class]
                                       : cursors[size_class];
  }

  std::array<Cursor, kSizeClasses> cursors;
  // The first of `cursors`, or a built-in kind's in InlineState.
  Cursor* inline_cursors = cursors.data();
  std::array<BumpAllocator, kSizeClasses> allocators;
  // Rises with each block that an allocator opens, and falls at a collection.
  std::array<uint8_t, kSizeClasses> appetite{};
  uint64_t open = 0;  // A bit for each allocator.
  std::array<FreedBatch, kSizeClasses> freed{};
  bool uncollectable = false;
};

// Why the VM keeps a mutator stopped between collections.
enum class Hold : uint8_t { kAlone, kWithAllOthers };

// It outlives its attachment, so that a stale handle is refused, and serves a
// later one. Fields change under the collector's lock, but for those that say
// otherwise, which only its thread uses while it runs.
class alignas(64) Mutator : public InlineState {
 public:
  explicit Mutator(Collector& owning_collector) : collector(owning_collector) {}
  ~Mutator();

  bool GateIsOpen() const {
    return gate.load(std::memory_order_relaxed) == ThisThread();
  }
  void CloseGate() { gate.store(nullptr, std::memory_order_relaxed); }

  // Null if this thread may use the mutator now, else the reason.
  const char* WhyUnusable() const {
    if (CallbackScope::Current() != nullptr) return CallbackScope::kRefusal;
    const void* const thread = owner.load(std::memory_order_relaxed);
    if (thread == nullptr) return "the mutator was detached";
    if (thread != ThisThread()) return "the mutator is another thread's";
    return running ? nullptr : "the mutator is parked";
  }

  bool MayBeOld(const void* address) const {
    return (reinterpret_cast<uintptr_t>(address) - old_base) / kGranuleBytes <
           old_granules;
  }

  bool IsHeld() const { return holds.any(); }
  bool IsHeld(Hold reason) const { return holds[static_cast<size_t>(reason)]; }
  void SetHold(Hold reason, bool held) {
    holds[static_cast<size_t>(reason)] = held;
  }

  // Its frames and registers lie above `lowest`, unless that is null.
  void StopAt(const std::byte* lowest) {
    stopped_at = lowest;
    const bool scanned = lowest != nullptr && stack.high != nullptr;
    signal_stack = scanned ? FindSignalStack() : Stack{};
  }

  // Empty unless it stopped on one.
  Stack SignalStackInUse() const {
    return named_signal_stack.Holds(stopped_at) ? named_signal_stack
                                                : signal_stack;
  }

  // Null until Prepare, which gives null if memory ran out.
  KindAllocators* AllocatorsOf(KindId kind) const {
    return IndexOf(kind) < kinds ? by_kind_[IndexOf(kind)] : nullptr;
  }
  KindAllocators* Prepare(KindId kind, const BlockStore& store);

  void CountUncollectable(ptrdiff_t bytes) {
    uncollectable.store(uncollectable.load(std::memory_order_relaxed) + bytes,
                        std::memory_order_relaxed);
  }

  // Whether `cell` has an object's state only because it is in a cursor's hole.
  bool HasReserved(const BlockTable& table, const std::byte* cell) const;
  // Has the store count the block that an allocation of `bytes` found full.
  void CloseIfFull(BlockStore& store, KindId kind, size_t bytes);
  // If it is `interrupted`, it may be about to take a cell. So it keeps the
  // holes of its inline cursors, which must then survive the collection.
  void CloseAllocators(BlockStore& store);
  void ForEachKeptCell(absl::FunctionRef<void(const std::byte*)> visit) const;
  void ForEachOpenBlock(absl::FunctionRef<void(const Block&)> visit) const;

  Collector& collector;
  std::atomic<void*> owner{nullptr};  // Null while it is vacant.
  bool running = false;
  bool awaits_resume = false;
  std::bitset<2> holds;      // By reason.
  Mutator* outer = nullptr;  // The parked one within which it was attached.
  const Mutator* older = nullptr;  // It never changes.
  RootsCallback roots;
  Stack stack;  // Its thread's own. Empty unless it is to be scanned.
  // Where the VM says that another stack ends, which the thread may be on.
  const std::byte* named_bottom = nullptr;
  // The VM's word for a signal stack of which the kernel does not tell.
  Stack named_signal_stack;

  // These are for signals.
  ThreadRecord* thread = nullptr;
  pthread_t thread_id{};
  pid_t kernel_id = 0;
  bool is_asked_to_stop = false;
  std::optional<BlockedCall> blocked_call;  // To go on once it has stopped.

  // These change with no lock.
  bool in_limit_callback = false;
  const std::byte* stopped_at = nullptr;
  Stack signal_stack;  // If it stopped on one.
  // A signal has stopped it, though it counts as running.
  std::atomic<bool> interrupted{false};
  const void* newborn = nullptr;  // A root, until the VM receives it.
  std::atomic<Bytes> freed{};     // By the VM, since the last collection.
  // The bytes of such objects that it has allocated, less those that it has
  // freed.
  std::atomic<ptrdiff_t> uncollectable{0};
  // An object that was placed, and that the tracker has yet to hear of.
  std::optional<profile::Allocation> unreported;
  RememberedSet remembered;
  Registrations registrations;

 private:
  FallibleArray<KindAllocators*> by_kind_;
  FallibleArray<Cursor*> cursor_rows_;
};

}  // namespace unitheap::gc

#endif  // UNITHEAP_RUNTIME_SPACES_GC_MUTATOR_H_
