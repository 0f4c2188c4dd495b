// A slab is a few pages of small blocks of one size. Nothing of ours is stored
// in those pages: all that is known of them is in this record.

#ifndef UNITHEAP_RUNTIME_SPACES_MALLOC_SLAB_H_
#define UNITHEAP_RUNTIME_SPACES_MALLOC_SLAB_H_

#include <algorithm>
#include <array>
#include <bit>
#include <cstddef>
#include <cstdint>
#include <cstring>

#include "freelist/check.h"
#include "freelist/quantity.h"
#include "runtime/base/page.h"
#include "runtime/os/virtual_memory.h"
#include "runtime/pages/idleness.h"

namespace unitheap::malloc_heap {

class Arena;
struct Bin;

// Each but the last is one bit, so that a search looks at eight blocks in a
// step.
enum class SmallState : uint8_t {
  kNone = 0,     // There is no such block.
  kFree = 1,     // In its slab.
  kCached = 2,   // In its arena's bin.
  kLive = 4,     // The VM has it.
  kClaimed = 8,  // Another thread is freeing it.
  kPosted = 16,  // Another thread has freed it, and the owner has yet to see.
  // Live to a search, but not to the fast paths, so that the tracker sees it
  // go.
  kTracked = kLive | 32,
};

// A small block's state. It is a whole byte, so that threads change those of
// neighbouring blocks with plain stores.
class StateByte {
 public:
  SmallState Get() const { return Load(__ATOMIC_RELAXED); }
  void Set(SmallState state) { Store(state, __ATOMIC_RELAXED); }

  void Untrack() {
    if (Get() == SmallState::kTracked) {
      Change(SmallState::kTracked, SmallState::kLive);
    }
  }

  // Of threads that race to take a live block, exactly one succeeds.
  [[nodiscard]] bool TryClaim() {
    return Change(SmallState::kLive, SmallState::kClaimed);
  }
  bool IsClaimed() const {
    return Load(__ATOMIC_SEQ_CST) == SmallState::kClaimed;
  }
  void Unclaim() { Change(SmallState::kClaimed, SmallState::kLive); }

  // These hand the block's contents from the freeing thread to the owner.
  void Post() { Store(SmallState::kPosted, __ATOMIC_RELEASE); }
  void Receive() {
    Load(__ATOMIC_ACQUIRE);
    Set(SmallState::kFree);
  }

 private:
  SmallState Load(int order) const {
    return SmallState{__atomic_load_n(&bits_, order)};
  }
  void Store(SmallState state, int order) {
    __atomic_store_n(&bits_, static_cast<uint8_t>(state), order);
  }
  bool Change(SmallState from, SmallState to) {
    auto expected = static_cast<uint8_t>(from);
    return __atomic_compare_exchange_n(&bits_, &expected,
                                       static_cast<uint8_t>(to), false,
                                       __ATOMIC_SEQ_CST, __ATOMIC_SEQ_CST);
  }

  uint8_t bits_;
};

// Only the holder of the arena's lock changes a slab, but for `posted`,
// `next_posted` and the states of live blocks.
struct alignas(64) Slab {
  static constexpr size_t kMaxBlocks = 256;
  static constexpr Pages kMaxPages{16};

  // Makes `memory` a slab of free blocks of `block_size`.
  void Format(MemoryRange memory, Bytes block_size, Bin& its_bin) {
    UNITHEAP_ASSERT(memory.size() <= block_size.value() * kMaxBlocks);
    first = memory.data();
    bin = &its_bin;
    reciprocal = static_cast<uint32_t>(UINT32_MAX / block_size.value() + 1);
    size = static_cast<uint16_t>(block_size.value());
    blocks = free = static_cast<uint16_t>(memory.size() / size);
    pages = static_cast<uint8_t>(memory.size() / kPageBytes);
    idleness = Idleness::kBusy;
    auto* const bits = reinterpret_cast<uint8_t*>(states.data());
    std::memset(bits, static_cast<int>(SmallState::kFree), blocks);
    std::memset(bits + blocks, 0, kMaxBlocks - blocks);
  }

  bool in_use() const { return pages != 0; }
  Bytes block_size() const { return Bytes(size); }
  Bytes bytes() const { return BytesIn(Pages(pages)); }
  std::byte* BlockAt(size_t index) const { return first + index * size; }

  // These take an address in the slab's pages. One multiplication divides its
  // offset by the block size: the high half is the quotient, and the low half
  // is small only if there is no remainder.
  bool StartsBlock(const void* address) const {
    return static_cast<uint32_t>(Scale(address)) < BytesIn(kMaxPages).value();
  }
  StateByte& StateAt(const void* address) {
    return states[static_cast<uint8_t>(Scale(address) >> 32)];
  }
  bool IsLive(const void* address) {
    return StartsBlock(address) && StateAt(address).Get() == SmallState::kLive;
  }
  bool Has(const StateByte* state) const {
    return reinterpret_cast<uintptr_t>(state) -
               reinterpret_cast<uintptr_t>(states.data()) <
           kMaxBlocks;
  }

  // Calls `visit(index)` for the blocks in `state`, from the lowest, until it
  // returns false. If it never does, tells whether any block was claimed.
  template <typename Visit>
  bool ForEach(SmallState state, Visit visit) const {
    static_assert(std::endian::native == std::endian::little);
    using Word [[gnu::may_alias]] = uint64_t;
    constexpr uint64_t kEachByte = UINT64_MAX / UINT8_MAX;
    const auto* const words = reinterpret_cast<const Word*>(states.data());
    uint64_t seen = 0;
    for (size_t base = 0, end = blocks; base < end; base += 8) {
      const uint64_t word = __atomic_load_n(&words[base / 8], __ATOMIC_SEQ_CST);
      seen |= word;
      for (uint64_t hits = word & kEachByte * static_cast<uint8_t>(state);
           hits != 0; hits &= hits - 1) {
        if (!visit(base + static_cast<unsigned>(std::countr_zero(hits)) / 8)) {
          return false;
        }
      }
    }
    return (seen & kEachByte * static_cast<uint8_t>(SmallState::kClaimed)) != 0;
  }

  Arena* arena;  // A record serves one arena for good.
  std::byte* first;
  Bin* bin;
  uint32_t reciprocal;
  uint16_t size;
  uint16_t blocks;
  uint16_t free;
  uint8_t pages;
  Idleness idleness;
  bool posted;  // Whether it is in the arena's inbox. Accessed atomically.
  Slab* next_posted;
  // In the list of its class's slabs with free blocks, or of spare records.
  Slab* next;
  Slab* prev;
  std::array<StateByte, kMaxBlocks> states;

 private:
  uint64_t Scale(const void* address) const {
    return (reinterpret_cast<uintptr_t>(address) -
            reinterpret_cast<uintptr_t>(first)) *
           reciprocal;
  }
};

static_assert(sizeof(Slab) == 64 + Slab::kMaxBlocks);

}  // namespace unitheap::malloc_heap

#endif  // UNITHEAP_RUNTIME_SPACES_MALLOC_SLAB_H_
