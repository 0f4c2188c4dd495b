// The malloc heap: an arena for each thread's small and medium blocks, and
// whole pages for large ones.

#ifndef UNITHEAP_RUNTIME_SPACES_MALLOC_MALLOC_SPACE_H_
#define UNITHEAP_RUNTIME_SPACES_MALLOC_MALLOC_SPACE_H_

#include "absl/functional/function_ref.h"
#include "absl/status/status.h"
#include "freelist/result.h"
#include "runtime/base/interruption.h"
#include "runtime/base/page.h"
#include "runtime/base/per_thread.h"
#include "runtime/pages/address_space.h"
#include "runtime/pages/space.h"
#include "runtime/spaces/malloc/arena.h"
#include "runtime/spaces/malloc/block_watch.h"
#include "runtime/spaces/malloc/large_blocks.h"
#include "runtime/spaces/malloc/page_uses.h"

namespace unitheap::malloc_heap {

struct MallocOptions {
  // The VM makes one call at a time, so all its threads can share an arena.
  bool single_threaded = false;
  // Gives every block a header, checks each pointer against a walk of its
  // segment, and merges at once.
  bool debug = false;
};

struct MallocRequest {
  Bytes bytes;
  Bytes alignment = kDefaultAlignment;  // A power of two.
  bool zeroed = false;
};

// Calls that take a block accept any address but null. They are the slow paths:
// callers try those of MyArena() first.
//
// The locks, in order: the list of arenas, each arena, and the large blocks. No
// thread waits for one arena while it is inside another, except through
// PerThread::lock.
class MallocSpace final : public Space {
 public:
  MallocSpace(SpaceContext context, const MallocOptions& options);

  // Null until this thread has made a call below that needs one.
  Arena* MyArena() const { return arenas_.Mine(); }

  Result<void*> Allocate(const MallocRequest& request);
  Result<void*> Reallocate(void* block, Bytes bytes);
  Error Free(void* block);
  Result<Bytes> UsableSize(const void* block);
  // For a block that is known to be live. It takes no lock.
  Bytes UncheckedSize(const void* block) const;

  // Visits the live blocks in address order, until `visit` returns false. Other
  // threads' calls wait, and those of `visit` itself get kBusy.
  using Visitor = absl::FunctionRef<bool(void* block, Bytes usable)>;
  Error Walk(Visitor visit);

  absl::Status Init() override;
  void Trim() override;
  bool PurgeInside(bool stale_only) override;
  void AddTo(SpaceSnapshot& space, CountPages count_pages) override;
  absl::Status Verify() override;

 private:
  static constexpr Bytes kMaxRequest = BytesIn(kMaxPages - Pages(1));

  // Whether a call comes from this heap's walk, or from a signal handler that
  // interrupted one of ours.
  bool IsBusy() const {
    return walking_ == this || InterruptedCriticalSection();
  }
  // Null if there is no memory for one.
  Arena* MyArenaOrNew();

  Result<void*> AllocateOnce(const MallocRequest& request);
  Result<void*> AllocateLarge(const MallocRequest& request);
  Result<void*> AllocateInAnyArena(const MallocRequest& request);
  Result<void*> TrackResize(void* block, Bytes bytes,
                            absl::FunctionRef<Result<void*>()> reallocate);
  Result<void*> ReallocateOnce(void* block, Bytes bytes);
  Result<void*> Move(void* block, Bytes usable, Bytes bytes);
  Result<Bytes> ResizeInPlace(void* block, Bytes bytes);
  Result<Bytes> Measure(const void* block);
  Error FreeUntracked(void* block);
  Error FreeInArena(void* block);

  profile::Allocation Describe(void* block, Bytes bytes);
  void KeepFromFastPaths(void* tracked_block) const;

  template <typename Outcome, typename FromAfar, typename Inside>
  Outcome AskOwnerOf(const void* block, FromAfar from_afar, Inside inside);
  Error Explain(Error error, const void* address) const;

  template <typename Visit>
  void ForEachUse(Visit visit) ABSL_EXCLUSIVE_LOCKS_REQUIRED(arenas_);

  // The heap that this thread is walking.
  UNITHEAP_THREAD_LOCAL static inline const MallocSpace* walking_ = nullptr;

  const MallocOptions options_;
  const ChecksumKey key_;
  const BlockWatch watch_;
  SideTable use_table_;
  PageUses uses_;
  alignas(64) LargeBlocks large_{pages(), uses_, watch_.active()};
  alignas(64) PerThread<Arena> arenas_;
};

}  // namespace unitheap::malloc_heap

#endif  // UNITHEAP_RUNTIME_SPACES_MALLOC_MALLOC_SPACE_H_
