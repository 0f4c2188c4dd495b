// The calls that a VM makes on single blocks.

#include "runtime/spaces/malloc/malloc_space.h"

#include <chrono>
#include <cstring>
#include <utility>

#include "absl/hash/hash.h"

namespace unitheap::malloc_heap {
namespace {

// Entering another thread's arena takes microseconds, which a smaller tail is
// not worth.
constexpr Bytes kLeastTailWorthAVisit{1024};

// It differs between heaps, also when one takes the place of another.
ChecksumKey NewKey(const void* space) {
  const auto now = std::chrono::steady_clock::now().time_since_epoch();
  return static_cast<ChecksumKey>(absl::HashOf(space, now.count()));
}

bool IsLarge(const MallocRequest& request) {
  return request.bytes > Arena::kMaxPayload ||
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
  shape.read_throughout = true;
  absl::StatusOr<SideTable> table = reservation.address_space().AddTable(shape);
  if (!table.ok()) return table.status();
  use_table_ = *std::move(table);
  uses_ = PageUses(reservation.addresses(), use_table_.as<void>());
  return absl::OkStatus();
}

[[gnu::noinline]] Arena* MallocSpace::MakeMyArena() {
  return arenas_.MakeMine(
      ArenaContext{pages(), large_, uses_, key_, options_.debug});
}

inline bool MallocSpace::IsMine(const Arena* arena) {
  const Arena* const mine = arenas_.Mine();
  if (mine == nullptr && options_.single_threaded) {
    return MakeMyArena() == arena;
  }
  return mine == arena;
}

// Runs `call` with the arena's lock held, as its owner or as a visitor.
template <typename Call>
auto MallocSpace::InArena(Arena& arena, Call call) {
  if (&arena == arenas_.Mine()) [[likely]] {
    const BiasedLock::OwnerGuard guard(arena.lock());
    return call();
  }
  const LockGuard visit(arena.lock());
  return call();
}

// For an address that is in no segment, only the page layer knows the reason.
[[gnu::noinline]] Error MallocSpace::Explain(Error error,
                                             const void* address) const {
  if (error != Error::kOutOfRange) return error;
  const AddressRange& addresses = uses_.addresses();
  const Page page = addresses.PageOf(address);
  if (!addresses.Contains(page)) return Error::kOutOfRange;
  const Result<Pages> size = pages().Size(addresses.AddressOf(page));
  return size.ok() ? Error::kNotABlock : size.error();
}

// ---- Allocating -------------------------------------------------------------

[[gnu::noinline]] Result<void*> MallocSpace::AllocateOnce(
    const MallocRequest& request) {
  if (IsLarge(request)) return AllocateLarge(request);
  Arena* arena = arenas_.Mine();
  if (arena == nullptr) arena = MakeMyArena();

  const Bytes size = FreeList::SizeFor(request.bytes);
  Result<Block*> block = Error::kOutOfMemory;
  if (arena != nullptr) {
    const BiasedLock::OwnerGuard guard(arena->lock());
    block = arena->Allocate(size, request.alignment);
  }
  if (block.error() == Error::kOutOfMemory) [[unlikely]] {
    block = AllocateInAnyArena(size, request.alignment);
  }
  if (!block.ok()) return block.error();
  void* const payload = (*block)->payload();
  AsanUnpoison(payload, request.bytes.value());
  if (request.zeroed) std::memset(payload, 0, request.bytes.value());
  return payload;
}

[[gnu::noinline]] Result<void*> MallocSpace::AllocateLarge(
    const MallocRequest& request) {
  Arena* const arena = arenas_.Mine();
  if (arena != nullptr) {
    InArena(*arena, [&] { arena->MergeBeforeGrowing(request.bytes); });
  }
  const Result<void*> block =
      large_.Allocate(request.bytes, request.alignment, request.zeroed);
  // The arena must not go on expecting the heap to be that large.
  if (!block.ok() && arena != nullptr) InArena(*arena, [&] { arena->Trim(); });
  return block;
}

// At a limit, the only free memory may be in the segments of other threads.
[[gnu::noinline]] Result<Block*> MallocSpace::AllocateInAnyArena(
    Bytes size, Bytes alignment) {
  Result<Block*> block = Error::kOutOfMemory;
  const LockGuard guard(arenas_);
  arenas_.ForEach([&](Arena& arena) {
    if (block.error() == Error::kOutOfMemory) {
      block = arena.Allocate(size, alignment);
    }
  });
  return block;
}

// ---- Resizing ---------------------------------------------------------------

[[gnu::flatten]] Result<void*> MallocSpace::ReallocateOnce(void* block,
                                                           Bytes bytes) {
  const Result<Bytes> usable = ResizeInPlace(block, bytes);
  if (!usable.ok()) return Explain(usable.error(), block);
  if (bytes <= *usable) {
    Expose(block, bytes, *usable);
    return block;
  }
  void* moved = TryAllocateQuick(bytes);
  if (moved == nullptr) {
    const Result<void*> allocated = AllocateOnce({bytes});
    if (!allocated.ok()) return allocated;
    moved = *allocated;
  }
  AsanUnpoison(block, usable->value());
  std::memcpy(moved, block, usable->value());
  if (TryFreeQuick(block)) return moved;
  // This fails only if another thread has freed the block meanwhile.
  const Error error = Free(block);
  if (error == Error::kOk) return moved;
  Must(Free(moved));
  return error;
}

// Gives the block's usable size afterwards, whether or not that is enough.
inline Result<Bytes> MallocSpace::ResizeInPlace(void* block, Bytes bytes) {
  if (const Bytes size = uses_.LargeSizeAt(block); size != Bytes(0)) {
    return large_.Resize(block, bytes);
  }
  Arena* const arena = uses_.OfHeader(block).arena();
  if (arena == nullptr) return Error::kOutOfRange;
  if (!IsMine(arena)) [[unlikely]] {
    // A block that must grow moves to this thread's arena.
    const Bytes usable = arena->PeekUsableSize(block);
    if (usable != Bytes(0) && usable < bytes + kLeastTailWorthAVisit) {
      return usable;
    }
  }
  return InArena(*arena, [&] { return arena->Resize(block, bytes); });
}

// ---- Freeing and measuring --------------------------------------------------

[[gnu::flatten, gnu::noinline]] Error MallocSpace::Free(void* block) {
  if (IsWalking()) return Error::kBusy;
  if (uses_.LargeSizeAt(block) != Bytes(0)) return large_.Free(block);
  Arena* const arena = uses_.OfHeader(block).arena();
  if (arena == nullptr) return Explain(Error::kOutOfRange, block);
  if (!IsMine(arena) && arena->Post(block)) return Error::kOk;
  const Error error = InArena(*arena, [&] { return arena->Free(block); });
  return error == Error::kOk ? error : Explain(error, block);
}

Result<Bytes> MallocSpace::UsableSize(const void* block) {
  if (IsWalking()) return Error::kBusy;
  Bytes usable = uses_.LargeSizeAt(block);
  if (usable == Bytes(0)) {
    Arena* const arena = uses_.OfHeader(block).arena();
    if (arena == nullptr) return Explain(Error::kOutOfRange, block);
    if (!IsMine(arena)) usable = arena->PeekUsableSize(block);
    if (usable == Bytes(0)) {
      const Result<Bytes> exact =
          InArena(*arena, [&] { return arena->UsableSize(block); });
      if (!exact.ok()) return Explain(exact.error(), block);
      usable = *exact;
    }
  }
  // The VM may use all that it is told of.
  AsanUnpoison(block, usable.value());
  return usable;
}

}  // namespace unitheap::malloc_heap
