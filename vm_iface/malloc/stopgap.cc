#include "vm_iface/malloc/stopgap.h"

#include <sys/mman.h>

#include <algorithm>
#include <array>
#include <atomic>
#include <cstddef>

#include "runtime/base/fallible_array.h"
#include "runtime/base/locks.h"
#include "runtime/base/metadata.h"
#include "runtime/os/bare_memory.h"

namespace unitheap::drop_in::stopgap {
namespace {

// A set of addresses that needs no lock.
class Slots {
 public:
  // The slot that it took, or null.
  std::atomic<void*>* Add(void* address) {
    for (std::atomic<void*>& slot : slots_) {
      void* vacant = nullptr;
      if (slot.load(std::memory_order_relaxed) != nullptr ||
          !slot.compare_exchange_strong(vacant, address)) {
        continue;
      }
      may_hold_any_ = true;
      return &slot;
    }
    return nullptr;
  }
  std::atomic<void*>* Find(const void* address) {
    if (!may_hold_any_) return nullptr;
    auto* const slot = std::find(slots_.begin(), slots_.end(), address);
    return slot != slots_.end() ? slot : nullptr;
  }
  void* TakeAny() {
    if (!may_hold_any_.load(std::memory_order_relaxed) ||
        !may_hold_any_.exchange(false))
      return nullptr;
    for (std::atomic<void*>& slot : slots_) {
      if (void* const address = slot.exchange(nullptr)) {
        may_hold_any_ = true;
        return address;
      }
    }
    return nullptr;
  }
  size_t IndexOf(const std::atomic<void*>* slot) const {
    return static_cast<size_t>(slot - slots_.data());
  }

  static constexpr size_t kCount = 256;

 private:
  std::atomic<bool> may_hold_any_{false};
  std::array<std::atomic<void*>, kCount> slots_{};
};

constinit Slots blocks;
constinit std::array<Bytes, Slots::kCount> sizes{};
constinit Slots postponed;

// A collector's callback may free any number of blocks. It runs in a critical
// section, and so may take a lock, though not wait for one that a signal
// handler has interrupted.
class Overflow {
 public:
  void Add(void* block) {
    if (!CriticalSection::Inside() || !lock_.try_lock()) return;
    if (blocks_ == nullptr) blocks_ = metadata::New<FallibleArray<void*>>();
    if (blocks_ != nullptr && blocks_->Push(block)) holds_any_ = true;
    lock_.unlock();
  }
  void* TakeAny() {
    if (!holds_any_.load(std::memory_order_relaxed)) return nullptr;
    const LockGuard guard(lock_);
    if (!blocks_->empty()) return blocks_->Pop();
    blocks_->Clear();
    holds_any_ = false;
    return nullptr;
  }

 private:
  SpinLock lock_;
  std::atomic<bool> holds_any_{false};
  FallibleArray<void*>* blocks_ ABSL_GUARDED_BY(lock_) = nullptr;
};
constinit Overflow overflow;

}  // namespace

void* Allocate(Bytes bytes) {
  bytes = std::max(bytes, Bytes(1));
  void* const block = MapBareMemory(bytes);
  if (block == nullptr) return nullptr;
  if (const auto* const slot = blocks.Add(block)) {
    sizes[blocks.IndexOf(slot)] = bytes;
    return block;
  }
  munmap(block, bytes.value());
  return nullptr;
}

Bytes SizeOf(const void* block) {
  const auto* const slot = blocks.Find(block);
  return slot != nullptr ? sizes[blocks.IndexOf(slot)] : Bytes(0);
}

bool Free(void* block) {
  const Bytes bytes = SizeOf(block);
  if (bytes == Bytes(0)) return false;
  *blocks.Find(block) = nullptr;
  munmap(block, bytes.value());
  return true;
}

void Postpone(void* block) {
  if (postponed.Add(block) == nullptr) overflow.Add(block);
}

void* TakePostponed() {
  void* const block = postponed.TakeAny();
  return block != nullptr ? block : overflow.TakeAny();
}

}  // namespace unitheap::drop_in::stopgap
