#include "vm_iface/malloc/calls.h"

#include <algorithm>
#include <atomic>
#include <cerrno>
#include <cstring>
#include <new>
#include <optional>
#include <utility>

#include "runtime/base/critical_section.h"
#include "runtime/base/metadata.h"
#include "runtime/base/per_thread.h"
#include "vm_iface/malloc/process_malloc.h"
#include "vm_iface/malloc/stopgap.h"

namespace unitheap::drop_in {

// Whether this thread is in a call of the drop-in, past the inline paths.
UNITHEAP_THREAD_LOCAL bool busy = false;

namespace {

using malloc_heap::kDefaultAlignment;
using malloc_heap::MallocRequest;

void SetBusy(bool now) {
  std::atomic_signal_fence(std::memory_order_seq_cst);
  busy = now;
  std::atomic_signal_fence(std::memory_order_seq_cst);
}

// Gives `call(arena)`, or else what a fast path gives when it fails.
template <typename Call>
auto TryArena(Call call) {
  Arena* const arena = Arena::pinned;
  if (arena == nullptr || busy) return decltype(call(*arena))();
  SetBusy(true);
  const auto outcome = call(*arena);
  SetBusy(false);
  return outcome;
}

// Spans a use of the heap. It closes this thread's fast paths to nested calls,
// and puts errno back.
class SlowPath {
 public:
  explicit SlowPath(const void* caller = nullptr) {
    if (nested_) return;
    Arena::pinned = nullptr;
    SetBusy(true);
    heap_ = ProcessMalloc::Get();
    if (heap_ == nullptr || caller == nullptr) return;
    if (heap_->IsUnwinder(caller)) no_samples_.emplace();
    may_purge_ = !heap_->MayBeGlibc(caller);
    if (!may_purge_ && !shelter_.emplace().entered()) heap_ = nullptr;
  }
  ~SlowPath() {
    if (heap_ != nullptr) {
      if (may_purge_) {
        FreePostponed();
        heap_->PurgeIfDue(may_start_thread_);
      }
      Arena::pinned = heap_->space().MyArena();
    }
    shelter_.reset();
    if (!nested_) SetBusy(false);
    errno = errno_;
  }
  SlowPath(const SlowPath&) = delete;
  SlowPath& operator=(const SlowPath&) = delete;

  // Null if the call is nested or stalled, or there is no heap yet.
  ProcessMalloc* heap() const { return heap_; }
  // Whether a fork keeps it from taking any lock.
  bool stalled() const { return shelter_.has_value() && !shelter_->entered(); }
  void FailWith(int error) { errno_ = error; }
  void StartNoThread() { may_start_thread_ = false; }

 private:
  void FreePostponed() const {
    while (void* const block = stopgap::TakePostponed()) {
      if (heap_->space().Free(block) != Error::kOk && metadata::Owns(block))
        metadata::Free(block);
    }
  }

  const bool nested_ = busy || CriticalSection::Inside();
  int errno_ = errno;
  ProcessMalloc* heap_ = nullptr;
  bool may_purge_ = false;
  bool may_start_thread_ = true;
  std::optional<CriticalSection::Shelter> shelter_;
  std::optional<profile::NoSamples> no_samples_;
};

[[gnu::cold]] void* AllocateOutside(const MallocRequest& request,
                                    bool stalled) {
  if (stalled && request.alignment <= Bytes(kPageBytes)) {
    if (void* const block = stopgap::Allocate(request.bytes)) return block;
  }
  void* const block = metadata::Allocate(request.bytes, request.alignment);
  if (block != nullptr && request.zeroed) {
    std::memset(block, 0, metadata::UsableSize(block).value());
  }
  return block;
}

[[gnu::noinline]] void* AllocateSlowly(const MallocRequest& request,
                                       const void* caller) {
  SlowPath path(caller);
  ProcessMalloc* const heap = path.heap();
  void* block = nullptr;
  if (heap != nullptr && !ExceedsTheMachine(request.bytes))
    block = *heap->space().Allocate(request);
  // The loader needs memory even to report that there is none: to find the code
  // that throws, and for its thread-locals.
  if (block == nullptr && (heap == nullptr || heap->IsLoader(caller)))
    block = AllocateOutside(request, path.stalled());
  if (block == nullptr) path.FailWith(ENOMEM);
  return block;
}

// Outside the slow path, so that a handler of SIGABRT finds the heap working.
[[gnu::cold]] void ReportMisuse(const char* call, const void* block,
                                Error error) {
  const int before = errno;
  ProcessMalloc::Get()->ReportMisuse(call, block, error);
  errno = before;
}

[[gnu::noinline]] void FreeSlowly(void* block, const void* caller) {
  Error error = Error::kOutOfRange;
  {
    SlowPath path(caller);
    if (path.heap() != nullptr) {
      if (path.heap()->AnyFreeMayBeGlibcs()) path.StartNoThread();
      error = path.heap()->space().Free(block);
    }
    if (error == Error::kOk || stopgap::Free(block)) return;
    if (metadata::Owns(block) && !path.stalled()) return metadata::Free(block);
    if (path.heap() == nullptr) return stopgap::Postpone(block);
  }
  ReportMisuse("free", block, error);
}

Result<Bytes> MeasureSlowly(const void* block, const void* caller) {
  if (const Bytes size = stopgap::SizeOf(block); size != Bytes(0)) return size;
  const SlowPath path(caller);
  if (metadata::Owns(block)) return metadata::UsableSize(block);
  if (path.heap() != nullptr) return path.heap()->space().UsableSize(block);
  const ProcessMalloc* const heap = ProcessMalloc::GetIfMade();
  return heap != nullptr ? heap->space().UncheckedSize(block) : Bytes(0);
}

// The kernel would judge only the bytes that are added.
bool GrowsPastTheMachine(malloc_heap::MallocSpace& space, void* block,
                         Bytes bytes) {
  return ExceedsTheMachine(bytes) &&
         ExceedsTheMachine(bytes - std::min(bytes, *space.UsableSize(block)));
}

// For a block or a call that is outside the space.
[[gnu::cold]] void* CopyAndFree(void* block, size_t bytes, const void* caller) {
  void* const copy = Allocate(bytes, caller);
  if (copy == nullptr) return nullptr;
  std::memcpy(copy, block,
              std::min(bytes, MeasureSlowly(block, caller)->value()));
  Free(block, caller);
  return copy;
}

[[gnu::constructor]] void FinishLoading() {
  const int before = errno;
  ProcessMalloc::FinishLoading();
  errno = before;
}

}  // namespace

[[gnu::flatten]] void* Allocate(size_t bytes, const void* caller) {
  void* const block = TryArena(
      [&](Arena& arena) { return arena.TryAllocateMedium(Bytes(bytes)); });
  return block != nullptr ? block : AllocateSlowly({Bytes(bytes)}, caller);
}

void* AllocateZeroed(size_t bytes, const void* caller) {
  void* const block = TryArena([&](Arena& arena) {
    return arena.TryAllocateMediumZeroed(Bytes(bytes));
  });
  if (block != nullptr) return block;
  return AllocateSlowly({.bytes = Bytes(bytes), .zeroed = true}, caller);
}

void* AllocateAligned(size_t bytes, size_t alignment, const void* caller) {
  using malloc_heap::SmallBlocks;
  Arena* const arena = Arena::pinned;
  if (arena != nullptr && Bytes(bytes) <= SmallBlocks::kMaxPayload) {
    // A small block is as aligned as its size, which includes any red zone.
    const size_t last_byte =
        std::max(Bytes(bytes) + SmallBlocks::kRedZone, Bytes(1)).value() - 1;
    const Bytes size((last_byte | (alignment - 1)) + 1);
    void* const block =
        arena->TryAllocateSmall(size - SmallBlocks::kRedZone, Bytes(bytes));
    if (block != nullptr) return block;
  }
  if (Bytes(alignment) <= kDefaultAlignment) return Allocate(bytes, caller);
  return AllocateSlowly({Bytes(bytes), Bytes(alignment)}, caller);
}

void* Reallocate(void* block, size_t bytes, const void* caller) {
  Result<void*> resized = Error::kBusy;
  {
    SlowPath path(caller);
    if (path.heap() != nullptr) {
      auto& space = path.heap()->space();
      resized = GrowsPastTheMachine(space, block, Bytes(bytes))
                    ? Error::kTooLarge
                    : space.Reallocate(block, Bytes(bytes));
    }
    if (resized.ok()) return *resized;
  }
  if (resized.error() == Error::kBusy || metadata::Owns(block) ||
      stopgap::SizeOf(block) != Bytes(0)) {
    return CopyAndFree(block, bytes, caller);
  }
  if (resized.error() != Error::kOutOfMemory &&
      resized.error() != Error::kTooLarge) {
    ReportMisuse("realloc", block, resized.error());
  }
  errno = ENOMEM;
  return nullptr;
}

void Free(void* block, const void* caller) {
  if (block == nullptr) return;
  if (!TryArena([&](Arena& arena) { return arena.TryFree(block); })) {
    FreeSlowly(block, caller);
  }
}

size_t UsableSize(const void* block) {
  if (block == nullptr) return 0;
  const Bytes quick =
      TryArena([&](Arena& arena) { return arena.TryMeasure(block); });
  if (quick != Bytes(0)) return quick.value();
  const Result<Bytes> usable = MeasureSlowly(block, nullptr);
  if (!usable.ok()) ReportMisuse("malloc_usable_size", block, usable.error());
  return usable->value();
}

bool Purge() try {
  const SlowPath path;
  if (path.heap() == nullptr || ThreadSlot::ThisThreadIsInFastPath()) {
    return false;
  }
  const Reservation& reservation = path.heap()->space().pages().reservation();
  const Pages before = reservation.resident();
  path.heap()->heap().Purge().IgnoreError();
  return reservation.resident() < before;
} catch (const std::bad_alloc&) {
  return false;
}

SpaceSnapshot Measure() try {
  const SlowPath path;
  if (path.heap() == nullptr || ThreadSlot::ThisThreadIsInFastPath()) return {};
  HeapSnapshot heap = path.heap()->heap().Snapshot();
  heap.spaces.front().pages.resident += heap.unowned_resident;
  return std::move(heap.spaces.front());
} catch (const std::bad_alloc&) {
  return {};
}

}  // namespace unitheap::drop_in
