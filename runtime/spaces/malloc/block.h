// The layout of a medium block: an 8-byte header, and the payload after it.

#ifndef UNITHEAP_RUNTIME_SPACES_MALLOC_BLOCK_H_
#define UNITHEAP_RUNTIME_SPACES_MALLOC_BLOCK_H_

#include <cstddef>
#include <cstdint>
#include <span>

#include "freelist/quantity.h"
#include "runtime/os/sanitizer.h"
#include "runtime/pages/idleness.h"

namespace unitheap::malloc_heap {

// What a heap mixes into its checksums, so that no other bytes pass for a
// header.
enum class ChecksumKey : uint32_t {};

//   live:  | checksum:32 previous:8 state:8 size:16 | the VM's bytes ...     |
//   free:  | the same header                        | next | prev ... footer |
//
// A size includes the header. The footer repeats it for the block that follows;
// a minimal block may have no room for one, so that block's header says so.
//
// The checksum ties a header to its address and size. It comes first, where an
// overflow of the block before must break it to get at anything else.
//
// A thread that frees another's block reads its header while the owner updates
// `previous`, so each field is accessed alone and atomically. To
// AddressSanitizer all but the VM's bytes are poisoned.
class Block {
 public:
  enum class State : uint8_t {
    kLive = 0xa5,  // Any value that zeroed memory does not hold.
    kFree,         // In the free list, and merged with its free neighbours.
    kQuick,        // In a quick list, and not merged.
    kClaimed,      // Taken from the VM, and in no list yet.
    kEnd,          // The bare header that closes a segment.
  };

  enum class Previous : uint8_t {
    kNone,  // This block starts its segment.
    kUsed,
    kFree,
    kFreeAndMinimal,
  };

  static constexpr Bytes kHeader{8};
  static constexpr Bytes kLinks{16};
  static constexpr size_t kSizeStep = 8;
  static constexpr Bytes kMaxSize{UINT16_MAX * kSizeStep};

  static Block* At(void* header) { return static_cast<Block*>(header); }
  static Block* Of(const void* payload) {
    return reinterpret_cast<Block*>(reinterpret_cast<uintptr_t>(payload) -
                                    kHeader.value());
  }

  std::byte* payload() { return address() + kHeader.value(); }
  Block* Plus(Bytes offset) { return At(address() + offset.value()); }
  Block* Minus(Bytes offset) { return At(address() - offset.value()); }
  Block* After() { return Plus(size()); }

  Bytes size() const { return Bytes(Load(size_) * kSizeStep); }
  Bytes usable() const { return size() - kHeader; }
  State state() const { return Load(state_); }
  Previous previous() const { return Load(previous_); }

  bool IsIntactWithSize(Bytes size, ChecksumKey key) const {
    return Load(checksum_) == ChecksumFor(size, key);
  }
  bool IsIntact(ChecksumKey key) const { return IsIntactWithSize(size(), key); }
  bool Is(State expected, ChecksumKey key) const {
    return state() == expected && IsIntact(key);
  }

  void SetSize(Bytes size, ChecksumKey key) {
    Store(size_, static_cast<uint16_t>(size.value() / kSizeStep));
    Store(checksum_, ChecksumFor(size, key));
  }
  void set_state(State state) { Store(state_, state); }
  void set_previous(Previous previous) { Store(previous_, previous); }

  // Of threads that race to take a live block, exactly one succeeds.
  [[nodiscard]] bool TryClaim() {
    return Change(State::kLive, State::kClaimed);
  }
  bool IsClaimed() const { return state() == State::kClaimed; }
  void Unclaim() { Change(State::kClaimed, State::kLive); }

  // The rest is in the payload, so it is only for blocks that are not live.
  UNITHEAP_NO_ASAN Block* next() const { return next_; }
  UNITHEAP_NO_ASAN Block* prev() const { return prev_; }
  UNITHEAP_NO_ASAN void set_next(Block* next) { next_ = next; }
  UNITHEAP_NO_ASAN void set_prev(Block* prev) { prev_ = prev; }

  // For a free block of a page or more.
  Idleness idleness() { return Load(*IdlenessField()); }
  void set_idleness(Idleness idleness) { Store(*IdlenessField(), idleness); }
  // All of it that holds no bookkeeping.
  std::span<std::byte> Unused() {
    return {reinterpret_cast<std::byte*>(IdlenessField() + 1),
            After()->address() - sizeof(size_t)};
  }

  // The footer of the block that ends where this one starts.
  Bytes footer_before() const {
    return Bytes(Load(reinterpret_cast<const size_t*>(this)[-1]));
  }
  void set_footer_before(Bytes size) {
    Store(reinterpret_cast<size_t*>(this)[-1], size.value());
  }

 private:
  template <typename T>
  UNITHEAP_NO_ASAN static T Load(const T& field) {
    T value;
    __atomic_load(&field, &value, __ATOMIC_RELAXED);
    return value;
  }
  template <typename T>
  UNITHEAP_NO_ASAN static void Store(T& field, T value) {
    __atomic_store(&field, &value, __ATOMIC_RELAXED);
  }

  UNITHEAP_NO_ASAN bool Change(State from, State to) {
    return __atomic_compare_exchange(&state_, &from, &to, false,
                                     __ATOMIC_SEQ_CST, __ATOMIC_SEQ_CST);
  }

  Idleness* IdlenessField() { return reinterpret_cast<Idleness*>(this + 1); }
  std::byte* address() { return reinterpret_cast<std::byte*>(this); }

  uint32_t ChecksumFor(Bytes size, ChecksumKey key) const {
    const size_t place = reinterpret_cast<uintptr_t>(this) ^ size.value();
    return static_cast<uint32_t>(place) ^ static_cast<uint32_t>(key);
  }

  uint32_t checksum_;
  Previous previous_;
  State state_;
  uint16_t size_;
  Block* next_;
  Block* prev_;
};

static_assert(Bytes(sizeof(Block)) == Block::kHeader + Block::kLinks);

}  // namespace unitheap::malloc_heap

#endif  // UNITHEAP_RUNTIME_SPACES_MALLOC_BLOCK_H_
