// Where other threads leave the blocks of an arena that they free.

#ifndef UNITHEAP_RUNTIME_SPACES_MALLOC_INBOX_H_
#define UNITHEAP_RUNTIME_SPACES_MALLOC_INBOX_H_

#include <algorithm>
#include <atomic>
#include <cstddef>

#include "freelist/quantity.h"
#include "runtime/spaces/malloc/block.h"
#include "runtime/spaces/malloc/slab.h"

namespace unitheap::malloc_heap {

// Thread-safe, with no lock.
//
// Only an atomic instruction can pick one of two racing frees, and it costs
// more than all the rest of a free. So an inbox starts closed: the owner then
// frees with plain stores, and other threads must visit the arena, which opens
// it. While it is open, every thread claims a block atomically before freeing
// it.
class Inbox {
 public:
  explicit Inbox(const Arena* arena) : arena_(arena), closed_for_(arena) {}

  // The arena while the inbox is closed, and otherwise null. So one comparison
  // tells that a slab is the caller's own and that nobody can race with it.
  const Arena* closed_for() const {
    return closed_for_.load(std::memory_order_relaxed);
  }
  bool is_open() const { return closed_for_.load() == nullptr; }

  // ---- For the holder of the arena's lock ----

  void Open() { closed_for_ = nullptr; }
  void Close() { closed_for_ = arena_; }

  // Takes a live Block or StateByte. False if another thread did first.
  template <typename Live>
  [[nodiscard]] bool TryClaimAsHolder(Live& live) const {
    return !is_open() || live.TryClaim();
  }

  bool HasMail() const {
    return slabs_.load(std::memory_order_relaxed) != nullptr ||
           blocks_.load(std::memory_order_relaxed) != nullptr;
  }
  // Each gives a linked list.
  Slab* CollectSlabs() { return Collect(slabs_); }
  Block* CollectBlocks() { return Collect(blocks_); }
  static bool IsPosted(const Slab& slab) {
    return __atomic_load_n(&slab.posted, __ATOMIC_SEQ_CST);
  }
  // Lets a slab that was collected be posted again. Search it afterwards.
  static void Unpost(Slab& slab) {
    __atomic_store_n(&slab.posted, false, __ATOMIC_SEQ_CST);
  }

  void NoteAttended(Bytes footprint) {
    unattended_.store(0, std::memory_order_relaxed);
    footprint_.store(footprint.value(), std::memory_order_relaxed);
  }

  // ---- For other threads ----

  // If this fails, nothing has changed: visit the arena instead.
  template <typename Live>
  [[nodiscard]] bool TryClaimFromAfar(Live& live) const {
    if (!is_open() || !live.TryClaim()) return false;
    // If the inbox was closed meanwhile, a plain store of the owner's may undo
    // the claim. Whoever opens it again has waited for that store.
    if (is_open()) return live.IsClaimed();
    live.Unclaim();
    return false;
  }

  // Says that `slab` has a claimed or posted block. One post serves for all of
  // its blocks until the owner collects it.
  void Post(Slab& slab) {
    if (IsPosted(slab) ||
        __atomic_exchange_n(&slab.posted, true, __ATOMIC_SEQ_CST)) {
      return;
    }
    slab.next_posted = slabs_.load(std::memory_order_relaxed);
    while (!slabs_.compare_exchange_weak(slab.next_posted, &slab)) {
    }
  }

  // Takes a claimed medium block.
  void Post(Block* block) {
    Block* first = blocks_.load(std::memory_order_relaxed);
    do {
      block->set_next(first);
    } while (!blocks_.compare_exchange_weak(first, block));
  }

  // Counts posted bytes. True once so many wait that the owner must be asleep
  // or gone, and the caller should collect them in its place.
  [[nodiscard]] bool NoteUnattended(Bytes bytes) {
    const size_t most =
        std::max(kLeastUnattended.value(),
                 footprint_.load(std::memory_order_relaxed) / 4);
    return (unattended_ += bytes.value()) >= most;
  }

 private:
  static constexpr Bytes kLeastUnattended{1 << 20};

  template <typename T>
  static T* Collect(std::atomic<T*>& list) {
    return list.load(std::memory_order_relaxed) == nullptr
               ? nullptr
               : list.exchange(nullptr);
  }

  // Every free reads this line, so it has none of the words that change often.
  alignas(64) const Arena* const arena_;
  std::atomic<const Arena*> closed_for_;

  alignas(64) std::atomic<Slab*> slabs_{nullptr};
  std::atomic<Block*> blocks_{nullptr};
  std::atomic<size_t> unattended_{0};
  std::atomic<size_t> footprint_{0};
};

}  // namespace unitheap::malloc_heap

#endif  // UNITHEAP_RUNTIME_SPACES_MALLOC_INBOX_H_
