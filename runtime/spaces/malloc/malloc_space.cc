// The calls that a VM makes on single blocks.

#include "runtime/spaces/malloc/malloc_space.h"

#include <bit>
#include <chrono>
#include <cstring>
#include <optional>
#include <utility>

namespace unitheap::malloc_heap {
namespace {

// Entering another thread's arena takes microseconds, which a smaller tail is
// not worth.
constexpr Bytes kLeastTailWorthAVisit{1024};

// It differs between heaps, also when one takes the place of another.
ChecksumKey NewKey(const void* space) {
  constexpr uint64_t kGoldenRatio = 0x9e3779b97f4a7c15;
  const auto now = std::chrono::steady_clock::now().time_since_epoch();
  const uint64_t seed =
      reinterpret_cast<uintptr_t>(space) + static_cast<uint64_t>(now.count());
  return static_cast<ChecksumKey>(seed * kGoldenRatio >> 32);
}

bool IsLarge(const MallocRequest& request) {
  return request.bytes > MediumBlocks::kMaxPayload ||
         request.alignment >= Bytes(kPageBytes);
}

}  // namespace

MallocSpace::MallocSpace(SpaceContext context, const MallocOptions& options)
    : Space(std::move(context), SpaceKind::kMalloc),
      options_(options),
      key_(NewKey(this)),
      arenas_(options.single_threaded ? Sharing::kOneForAll
                                      : Sharing::kOnePerThread) {}

absl::Status MallocSpace::Init() {
  const Reservation& reservation = pages().reservation();
  TableShape shape = TableShape::PerPage(Bytes(sizeof(PageUse)));
  shape.zero_when_free = true;
  absl::StatusOr<SideTable> table = reservation.address_space().AddTable(shape);
  if (!table.ok()) return table.status();
  use_table_ = *std::move(table);
  uses_ = PageUses(reservation.addresses(), use_table_.as<void>());
  return absl::OkStatus();
}

inline Arena* MallocSpace::MyArenaOrNew() {
  if (Arena* const mine = MyArena()) [[likely]] {
    return mine;
  }
  const bool fast_paths = !options_.debug && !watch_.under_valgrind();
  return arenas_.MakeMine(ArenaContext{
      .uses = uses_,
      .pages = pages(),
      .large = large_,
      .watch = watch_,
      .tracker = tracker(),
      .key = key_,
      .debug = options_.debug,
      .fast_paths = fast_paths,
      .may_peek =
          fast_paths && !pages().reservation().release_guard().active()});
}

// Gives `inside(owner)`, with the lock held of the arena that has `block`. If
// that is another thread's, it first tries `from_afar(mine, owner)`, with this
// thread's own lock held, which gives an outcome or nothing.
template <typename Outcome, typename FromAfar, typename Inside>
Outcome MallocSpace::AskOwnerOf(const void* block, FromAfar from_afar,
                                Inside inside) {
  Arena* owner = nullptr;
  if (Arena* const mine = MyArenaOrNew()) [[likely]] {
    const BiasedLock::OwnerGuard guard(mine->lock());
    owner = uses_.OwnerOf(block);
    if (owner == mine) return inside(*mine);
    if (owner != nullptr) {
      if (const std::optional<Outcome> outcome = from_afar(*mine, *owner)) {
        return *outcome;
      }
    }
  } else {
    const LockGuard guard(arenas_);
    owner = uses_.OwnerOf(block);
  }
  if (owner == nullptr) return Error::kOutOfRange;
  const LockGuard visit(owner->lock());
  return inside(*owner);
}

// For an address in no slab or segment, only the page layer knows the reason.
[[gnu::noinline]] Error MallocSpace::Explain(Error error,
                                             const void* address) const {
  if (error != Error::kOutOfRange) return error;
  const AddressRange& addresses = uses_.addresses();
  const Page page = addresses.PageOf(address);
  if (!addresses.Contains(page)) return Error::kOutOfRange;
  const Result<Pages> size = pages().Size(addresses.AddressOf(page));
  if (!size.ok()) return size.error();
  // A racing free has claimed this large block, and has yet to release it.
  return address == addresses.AddressOf(page) ? Error::kAlreadyFree
                                              : Error::kNotABlock;
}

// ---- Tracking ---------------------------------------------------------------

// If the arena's countdown has run out, it sent this request to the slow path.
inline profile::Allocation MallocSpace::Describe(void* block, Bytes bytes) {
  profile::Allocation allocation{block, bytes};
  Arena* const arena = MyArena();
  if (arena == nullptr) return allocation;
  profile::Countdown& countdown = arena->countdown();
  if (countdown.has_run_out()) allocation.chosen_at_mean = countdown.mean();
  if (countdown.has_run_out() || tracker().is_active())
    tracker().Rewind(countdown);
  return allocation;
}

// The other fast paths ask the tracker.
void MallocSpace::KeepFromFastPaths(void* tracked_block) const {
  if (Slab* const slab = uses_.Of(tracked_block).slab()) {
    slab->StateAt(tracked_block).Set(SmallState::kTracked);
  }
}

// ---- Allocating -------------------------------------------------------------

Result<void*> MallocSpace::Allocate(const MallocRequest& request) {
  if (!internal::IsPowerOfTwo(request.alignment)) {
    return Error::kMisaligned;
  }
  if (request.bytes > kMaxRequest) return Error::kTooLarge;
  if (IsBusy()) return Error::kBusy;
  const Result<void*> block =
      WithRetries(request.bytes, [&] { return AllocateOnce(request); });
  if (block.ok() && NoteAllocated(Describe(*block, request.bytes))) {
    KeepFromFastPaths(*block);
  }
  return block;
}

[[gnu::noinline]] Result<void*> MallocSpace::AllocateOnce(
    const MallocRequest& request) {
  const auto unwatched = watch_.LookAway();
  if (IsLarge(request)) return AllocateLarge(request);
  Result<void*> block = Error::kOutOfMemory;
  if (Arena* const arena = MyArenaOrNew()) {
    const BiasedLock::OwnerGuard guard(arena->lock());
    block = arena->Allocate(request.bytes, request.alignment);
  }
  if (block.error() == Error::kOutOfMemory) [[unlikely]] {
    block = AllocateInAnyArena(request);
  }
  if (!block.ok()) return block;
  watch_.NoteAllocated(*block, request.bytes, request.zeroed);
  if (request.zeroed) ClearBlock(*block, request.bytes, UncheckedSize(*block));
  return block;
}

[[gnu::noinline]] Result<void*> MallocSpace::AllocateLarge(
    const MallocRequest& request) {
  Arena* const arena = MyArena();
  if (arena != nullptr) {
    const BiasedLock::OwnerGuard guard(arena->lock());
    arena->PrepareToGrow(request.bytes);
  }
  const Result<void*> block =
      large_.Allocate(request.bytes, request.alignment, request.zeroed);
  if (block.ok()) {
    watch_.NoteReserved(*block, BytesIn(large_.PagesFor(request.bytes)));
    watch_.NoteAllocated(*block, request.bytes, request.zeroed);
  } else if (arena != nullptr) {
    // The arena must not go on expecting the heap to be that large.
    const BiasedLock::OwnerGuard guard(arena->lock());
    arena->Trim();
  }
  return block;
}

// At a limit, the only free memory may be in the pages of other threads.
[[gnu::noinline]] Result<void*> MallocSpace::AllocateInAnyArena(
    const MallocRequest& request) {
  Result<void*> block = Error::kOutOfMemory;
  const LockGuard guard(arenas_);
  arenas_.ForEach([&](Arena& arena) {
    arena.lock().AssertHeld();
    if (block.error() == Error::kOutOfMemory) {
      block = arena.Allocate(request.bytes, request.alignment);
    }
  });
  return block;
}

// ---- Resizing ---------------------------------------------------------------

Result<void*> MallocSpace::Reallocate(void* block, Bytes bytes) {
  if (bytes > kMaxRequest) return Error::kTooLarge;
  if (IsBusy()) return Error::kBusy;
  const auto reallocate = [&] {
    return WithRetries(bytes, [&] { return ReallocateOnce(block, bytes); });
  };
  const Result<void*> resized = tracker().is_active()
                                    ? TrackResize(block, bytes, reallocate)
                                    : reallocate();
  if (resized.ok()) WatchForPeak();
  return resized;
}

Result<void*> MallocSpace::TrackResize(
    void* block, Bytes bytes, absl::FunctionRef<Result<void*>()> reallocate) {
  const auto room_of = [&](const void* any) {
    const auto unwatched = watch_.LookAway();
    return *Measure(any);
  };
  const Bytes room_before = room_of(block);
  profile::Tracker::Change change(tracker(), block);
  const Result<void*> resized = reallocate();
  if (!resized.ok()) return resized;
  const Bytes room = *resized == block ? room_of(block) : bytes;
  if (change.NoteResized(Describe(*resized, bytes), room_before, room)) {
    KeepFromFastPaths(*resized);
  }
  return resized;
}

[[gnu::noinline]] Result<void*> MallocSpace::ReallocateOnce(void* block,
                                                            Bytes bytes) {
  const auto unwatched = watch_.LookAway();
  const Bytes before = watch_.under_valgrind()
                           ? watch_.Accessible(block, *Measure(block))
                           : Bytes(0);
  const Result<Bytes> usable = ResizeInPlace(block, bytes);
  if (!usable.ok()) return Explain(usable.error(), block);
  if (bytes > *usable) return Move(block, *usable, bytes);
  watch_.NoteResized(block, before, bytes, *usable);
  return block;
}

// Gives the block's usable size afterwards, whether or not that is enough.
inline Result<Bytes> MallocSpace::ResizeInPlace(void* block, Bytes bytes) {
  if (const Bytes size = uses_.LargeSizeAt(block); size != Bytes(0)) {
    return BytesIn(large_.PagesFor(bytes)) == size
               ? size
               : large_.Resize(block, bytes);
  }
  // Another thread's block that must grow moves to this thread's arena.
  const auto from_afar = [&](Arena& mine, Arena&) -> std::optional<Bytes> {
    mine.lock().AssertHeld();
    const Bytes usable = mine.Peek(block);
    if (usable == Bytes(0) || usable >= bytes + kLeastTailWorthAVisit)
      return {};
    return usable;
  };
  return AskOwnerOf<Result<Bytes>>(block, from_afar, [&](Arena& owner) {
    owner.lock().AssertHeld();
    return owner.Resize(block, bytes);
  });
}

inline Result<void*> MallocSpace::Move(void* block, Bytes usable, Bytes bytes) {
  if (usable >= LargeBlocks::kHuge && !watch_.active()) {
    return large_.Move(block, bytes);
  }
  Arena* const arena = MyArena();
  // The tracker hears of the whole move, so the countdown is not told.
  void* moved =
      arena != nullptr ? arena->TryAllocateMedium(bytes, Bytes(0)) : nullptr;
  if (moved == nullptr) {
    const Result<void*> allocated = AllocateOnce({bytes});
    if (!allocated.ok()) return allocated;
    moved = *allocated;
  }
  AsanUnpoison(block, usable.value());
  std::memcpy(moved, block, watch_.Accessible(block, usable).value());
  if (arena != nullptr && arena->TryFree(block)) return moved;
  // This fails only if another thread has freed the block meanwhile.
  const Error error = FreeUntracked(block);
  if (error == Error::kOk) return moved;
  Must(FreeUntracked(moved));
  return error;
}

// ---- Freeing and measuring --------------------------------------------------

[[gnu::noinline]] Error MallocSpace::Free(void* block) {
  if (IsBusy()) return Error::kBusy;
  profile::Tracker::Change change(tracker(), block);
  const Error error = FreeUntracked(block);
  if (error == Error::kOk) change.NoteFreed();
  return error;
}

inline Error MallocSpace::FreeUntracked(void* block) {
  const auto unwatched = watch_.LookAway();
  if (watch_.under_valgrind() && Measure(block).ok()) watch_.NoteFreed(block);
  if (uses_.LargeSizeAt(block) != Bytes(0)) return large_.Free(block);
  const Error error = FreeInArena(block);
  return error == Error::kOk ? error : Explain(error, block);
}

inline Error MallocSpace::FreeInArena(void* block) {
  Arena* neglected = nullptr;
  const auto post = [&](Arena& mine, Arena& owner) -> std::optional<Error> {
    mine.lock().AssertHeld();
    if (!mine.TryPost(owner, block)) return {};
    if (mine.FindsNeglected(owner)) neglected = &owner;
    return Error::kOk;
  };
  const Error error = AskOwnerOf<Error>(block, post, [&](Arena& owner) {
    owner.lock().AssertHeld();
    if (&owner != MyArena()) owner.OpenInbox();
    return owner.Free(block);
  });
  if (neglected != nullptr) {
    const LockGuard visit(neglected->lock());
    neglected->Trim();
  }
  return error;
}

Result<Bytes> MallocSpace::UsableSize(const void* block) {
  if (IsBusy()) return Error::kBusy;
  const auto unwatched = watch_.LookAway();
  const Result<Bytes> usable = Measure(block);
  if (!usable.ok()) return Explain(usable.error(), block);
  watch_.NoteMeasured(block, *usable);
  return usable;
}

Bytes MallocSpace::UncheckedSize(const void* block) const {
  if (const Slab* const slab = uses_.Of(block).slab())
    return slab->block_size();
  return uses_.HeaderOwner(block) != nullptr ? Block::Of(block)->usable()
                                             : uses_.LargeSizeAt(block);
}

Result<Bytes> MallocSpace::Measure(const void* block) {
  if (const Bytes size = uses_.LargeSizeAt(block); size != Bytes(0)) {
    return size;
  }
  const auto peek = [&](Arena& mine, Arena&) -> std::optional<Bytes> {
    mine.lock().AssertHeld();
    const Bytes usable = mine.Peek(block);
    if (usable == Bytes(0)) return {};
    return usable;
  };
  return AskOwnerOf<Result<Bytes>>(block, peek, [&](Arena& owner) {
    owner.lock().AssertHeld();
    return owner.UsableSize(block);
  });
}

}  // namespace unitheap::malloc_heap
