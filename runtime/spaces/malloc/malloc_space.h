// The malloc heap: arenas for small blocks, and whole pages for large ones.

#ifndef UNITHEAP_RUNTIME_SPACES_MALLOC_MALLOC_SPACE_H_
#define UNITHEAP_RUNTIME_SPACES_MALLOC_MALLOC_SPACE_H_

#include <bit>

#include "absl/functional/function_ref.h"
#include "absl/status/status.h"
#include "freelist/result.h"
#include "runtime/base/page.h"
#include "runtime/os/mapping.h"
#include "runtime/os/sanitizer.h"
#include "runtime/pages/space.h"
#include "runtime/spaces/malloc/arena.h"
#include "runtime/spaces/malloc/large_blocks.h"
#include "runtime/spaces/malloc/page_uses.h"

namespace unitheap::malloc_heap {

struct MallocOptions {
  // The VM makes one call at a time, so all its threads can share an arena.
  bool single_threaded = false;
  // Checks every pointer against a walk of its segment, and merges at once.
  bool debug = false;
};

struct MallocRequest {
  Bytes bytes;
  Bytes alignment = kDefaultAlignment;  // A power of two, up to a chunk.
  bool zeroed = false;
};

// Calls that take a block accept any address but null.
//
// The locks, in order: the list of arenas, each arena, each inbox, and the
// large blocks. No thread waits for one arena while it is inside another,
// except through PerThread::lock.
class MallocSpace final : public Space {
 public:
  MallocSpace(SpaceContext context, const MallocOptions& options);

  // The fast paths. They accept any argument, and where they
  // give null or false, nothing has changed and the calls below decide.
  void* TryAllocateQuick(Bytes bytes) {
    Arena* const arena = arenas_.Mine();
    if (bytes > QuickLists::kMaxPayload || arena == nullptr ||
        !arena->lock().TryEnter()) [[unlikely]] {
      return nullptr;
    }
    Block* const block = arena->TryAllocateQuick(FreeList::SizeFor(bytes));
    arena->lock().Leave();
    if (block == nullptr) return nullptr;
    AsanUnpoison(block->payload(), bytes.value());
    return block->payload();
  }

  bool TryFreeQuick(void* block) {
    Arena* const arena = arenas_.Mine();
    if (arena == nullptr || !arena->lock().TryEnter()) [[unlikely]] {
      return false;
    }
    const bool freed = arena->TryFreeQuick(block);
    arena->lock().Leave();
    return freed;
  }

  // A large block whose new size ends in the same page.
  bool TryReallocateQuick(void* block, Bytes bytes) {
    const Bytes usable = uses_.LargeSizeAt(block);
    if (usable == Bytes(0) || bytes > usable ||
        BytesIn(LargeBlocks::PagesFor(bytes)) != usable) {
      return false;
    }
    Expose(block, bytes, usable);
    return true;
  }

  Result<void*> Allocate(const MallocRequest& request) {
    if (!std::has_single_bit(request.alignment.value()) ||
        request.alignment > Bytes(kChunkBytes)) {
      return Error::kMisaligned;
    }
    if (request.bytes > kMaxRequest) return Error::kTooLarge;
    if (IsWalking()) return Error::kBusy;
    return WithRetries(request.bytes, [&] { return AllocateOnce(request); });
  }

  Result<void*> Reallocate(void* block, Bytes bytes) {
    if (bytes > kMaxRequest) return Error::kTooLarge;
    if (IsWalking()) return Error::kBusy;
    return WithRetries(bytes, [&] { return ReallocateOnce(block, bytes); });
  }

  Error Free(void* block);
  Result<Bytes> UsableSize(const void* block);

  // Visits the live blocks in address order, until `visit` returns false. Other
  // threads' calls wait, and those of `visit` itself get kBusy.
  using Visitor = absl::FunctionRef<bool(void* block, Bytes usable)>;
  Error Walk(Visitor visit);

  absl::Status Init() override;
  void Trim() override;
  void AddTo(SpaceSnapshot& space, CountPages count_pages) override;
  absl::Status Verify() override;

 private:
  class Frozen;

  static constexpr Bytes kMaxRequest = BytesIn(kMaxPages - Pages(1));

  // Lets AddressSanitizer allow just the first `bytes` of a block.
  static void Expose(void* block, Bytes bytes, Bytes usable) {
    AsanPoison(block, usable.value());
    AsanUnpoison(block, bytes.value());
  }

  bool IsWalking() const { return walking_ == this; }
  Arena* MakeMyArena();
  bool IsMine(const Arena* arena);

  Result<void*> AllocateOnce(const MallocRequest& request);
  Result<void*> AllocateLarge(const MallocRequest& request);
  Result<Block*> AllocateInAnyArena(Bytes size, Bytes alignment);
  Result<void*> ReallocateOnce(void* block, Bytes bytes);
  Result<Bytes> ResizeInPlace(void* block, Bytes bytes);

  template <typename Call>
  auto InArena(Arena& arena, Call call);
  Error Explain(Error error, const void* address) const;

  void Freeze();
  void Thaw();
  template <typename VisitSegment, typename VisitLarge>
  void ForEachUse(VisitSegment visit_segment, VisitLarge visit_large);

  // The heap that this thread is walking.
  UNITHEAP_THREAD_LOCAL static inline const MallocSpace* walking_ = nullptr;

  const MallocOptions options_;
  const ChecksumKey key_;
  SideTable use_table_;
  PageUses uses_;
  alignas(64) LargeBlocks large_{pages(), uses_};
  alignas(64) PerThread<Arena> arenas_;
};

}  // namespace unitheap::malloc_heap

#endif  // UNITHEAP_RUNTIME_SPACES_MALLOC_MALLOC_SPACE_H_
