#include "runtime/spaces/malloc/arena.h"

#include <algorithm>
#include <cstring>
#include <utility>

#include "freelist/check.h"
#include "runtime/os/valgrind.h"

namespace unitheap::malloc_heap {
namespace {

// An owner that has freed this many blocks with no mail closes its inbox. By
// then it has spent more on atomic instructions than opening it again costs.
constexpr size_t kFreesBeforeClosing = 8192;

// A thread reports what it has posted in amounts of this size.
constexpr Bytes kPostedPerReport{64 << 10};

}  // namespace

Arena::Arena(const ArenaContext& context) : context_(context) {}

// ---- Fast paths -------------------------------------------------------------

void* Arena::TryReallocate(void* block, Bytes bytes) {
  if (bytes > SmallBlocks::kMaxPayload) {
    const bool same_pages =
        PagesToHold(context_.uses.LargeSizeAt(block)) == PagesToHold(bytes);
    return same_pages && !context_.watch.active() &&
                   !context_.tracker.MayTrack(block)
               ? block
               : nullptr;
  }
  if (!lock().TryEnter()) return nullptr;
  void* resized = nullptr;
  if (Slab* const slab = context_.uses.Of(block).slab();
      CanFreePlainly(slab, block)) {
    if (bytes <= slab->block_size()) {
      AsanPoison(block, slab->size);
      AsanUnpoison(resized = block, bytes.value());
    } else if (Bin& bin = small_.BinFor(bytes);
               !bin.empty() && countdown_.Count(bytes)) {
      AsanUnpoison(resized = bin.Pop(), bytes.value());
      AsanUnpoison(block, slab->size);
      std::memcpy(resized, block, slab->size);
      AsanPoison(block, slab->size);
      slab->bin->Push(block, slab->StateAt(block));
    }
  }
  lock().Leave();
  return resized;
}

void* Arena::TryAllocateMedium(Bytes bytes, Bytes asked) {
  if (bytes > QuickLists::kMaxPayload || !lock().TryEnter()) return nullptr;
  const Bytes size = MediumBlocks::SizeFor(bytes);
  Block* const block = medium_.HasQuick(size) && countdown_.Count(asked)
                           ? medium_.TryAllocateQuick(size)
                           : nullptr;
  lock().Leave();
  if (block == nullptr) return nullptr;
  AsanUnpoison(block->payload(), bytes.value());
  return block->payload();
}

void* Arena::TryAllocateMediumZeroed(Bytes bytes) {
  void* const block = TryAllocateMedium(bytes);
  if (block == nullptr) return nullptr;
  return ClearBlock(block, bytes, Block::Of(block)->usable());
}

[[gnu::flatten]] bool Arena::TryFree(void* block) {
  if (context_.tracker.MayTrack(block) || !lock().TryEnter()) return false;
  const bool freed = TryFreeInside(block);
  lock().Leave();
  return freed;
}

inline bool Arena::TryFreeInside(void* block) {
  Arena* const owner = context_.uses.OwnerOf(block);
  if (owner != this) {
    return owner != nullptr && posted_ < kPostedPerReport &&
           TryPost(*owner, block);
  }
  if (inbox_.is_open() && ++atomic_frees_ >= kFreesBeforeClosing) return false;
  Slab* const slab = context_.uses.Of(block).slab();
  if (slab == nullptr) {
    return context_.fast_paths && LooksLive(Block::Of(block)) &&
           medium_.TryFreeQuick(Block::Of(block));
  }
  if (!slab->IsLive(block) || slab->bin->full() ||
      !inbox_.TryClaimAsHolder(slab->StateAt(block))) {
    return false;
  }
  AsanPoison(block, slab->size);
  slab->bin->Push(block, slab->StateAt(block));
  return true;
}

Bytes Arena::TryMeasure(const void* block) {
  if (!lock().TryEnter()) return Bytes(0);
  const Bytes usable = Peek(block);
  lock().Leave();
  AsanUnpoison(block, usable.value());
  return usable;
}

// ---- Blocks of any arena ----------------------------------------------------

Bytes Arena::Peek(const void* block) const {
  if (Slab* const slab = context_.uses.Of(block).slab()) {
    return slab->IsLive(block) ? slab->block_size() : Bytes(0);
  }
  return context_.may_peek && context_.uses.HeaderOwner(block) != nullptr &&
                 LooksLive(Block::Of(block))
             ? Block::Of(block)->usable()
             : Bytes(0);
}

bool Arena::TryPost(Arena& owner, void* block) {
  Inbox& inbox = owner.inbox_;
  const PageUse use = context_.uses.Of(block);
  if (Slab* const slab = use.slab()) {
    StateByte& state = slab->StateAt(block);
    if (!slab->StartsBlock(block) || !inbox.TryClaimFromAfar(state)) {
      return false;
    }
    // A claimed block keeps its slab. But if `block` was free already, the
    // record may have gone to other pages since it was looked up.
    if (slab->arena != &owner || context_.uses.Of(block) != use ||
        !slab->StartsBlock(block) || &slab->StateAt(block) != &state) {
      state.Unclaim();
      return false;
    }
    AsanPoison(block, slab->size);
    posted_ += slab->block_size();
    inbox.Post(*slab);
    state.Post();
    return true;
  }
  Block* const header = Block::Of(block);
  if (!context_.may_peek || context_.uses.HeaderOwner(block) != &owner ||
      !LooksLive(header) || !inbox.TryClaimFromAfar(*header)) {
    return false;
  }
  AsanPoison(block, header->usable().value());
  posted_ += header->size();
  inbox.Post(header);
  return true;
}

bool Arena::FindsNeglected(Arena& owner) {
  if (posted_ < kPostedPerReport) return false;
  context_.pages.reservation().RequestPurge();
  return owner.inbox_.NoteUnattended(std::exchange(posted_, Bytes(0))) &&
         !owner.lock().OwnerIsInside();
}

// ---- This arena's blocks ----------------------------------------------------

Result<void*> Arena::Allocate(Bytes bytes, Bytes alignment) {
  UNITHEAP_ASSERT(bytes <= MediumBlocks::kMaxPayload &&
                  alignment < Bytes(kPageBytes));
  if (inbox_.HasMail()) CollectMail();
  // Slabs start at pages, so a block is as aligned as its size.
  const size_t last_byte =
      std::max(bytes + SmallBlocks::kRedZone, Bytes(1)).value() - 1;
  const Bytes aligned_size((last_byte | (alignment.value() - 1)) + 1);
  const bool small = aligned_size <= SizeClass::kMaxSize && context_.fast_paths;
  if (small) {
    if (void* const block = small_.Allocate(SizeClass::For(aligned_size))) {
      return block;
    }
  }
  const Result<Block*> block = medium_.Allocate(bytes, alignment);
  if (block.ok()) return (*block)->payload();
  if (small && block.error() == Error::kOutOfMemory) {
    if (void* const larger =
            small_.AllocateLarger(SizeClass::For(aligned_size), alignment)) {
      return larger;
    }
  }
  return block.error();
}

// Checks that `block`, in the pages of `slab`, is one of this arena's live
// ones.
Error Arena::CheckSmall(Slab& slab, const void* block) const {
  if (slab.arena != this) return Error::kOutOfRange;
  const SmallState state = slab.StateAt(block).Get();
  if (state == SmallState::kNone) return Error::kNotABlock;
  if (state != SmallState::kLive && state != SmallState::kTracked) {
    return Error::kAlreadyFree;
  }
  return slab.StartsBlock(block) ? Error::kOk : Error::kNotABlock;
}

Error Arena::Free(void* block) {
  if (atomic_frees_ >= kFreesBeforeClosing) ReviewInbox();
  Slab* const slab = context_.uses.Of(block).slab();
  if (slab == nullptr) {
    unused_.store(medium_.unused(), std::memory_order_relaxed);
    return medium_.Free(block);
  }
  if (const Error error = CheckSmall(*slab, block); error != Error::kOk) {
    return error;
  }
  slab->StateAt(block).Untrack();
  if (!inbox_.TryClaimAsHolder(slab->StateAt(block))) {
    return Error::kAlreadyFree;
  }
  AsanPoison(block, slab->size);
  small_.Free(*slab, block);
  return Error::kOk;
}

Result<Bytes> Arena::Resize(const void* block, Bytes bytes) {
  return context_.uses.Of(block).slab() != nullptr
             ? UsableSize(block)
             : medium_.Resize(block, bytes);
}

Result<Bytes> Arena::UsableSize(const void* block) const {
  Slab* const slab = context_.uses.Of(block).slab();
  if (slab == nullptr) return medium_.UsableSize(block);
  const Error error = CheckSmall(*slab, block);
  return error == Error::kOk ? Result(slab->block_size()) : error;
}

// ---- The inbox --------------------------------------------------------------

void Arena::OpenInbox() {
  if (!context_.fast_paths) return;
  inbox_.Open();
  had_mail_ = true;
}

void Arena::CollectMail() {
  had_mail_ |= inbox_.HasMail();
  small_.Collect(inbox_.CollectSlabs());
  medium_.Collect(inbox_.CollectBlocks());
  inbox_.NoteAttended(footprint());
}

void Arena::ReviewInbox() {
  CollectMail();
  if (!std::exchange(had_mail_, false)) inbox_.Close();
  atomic_frees_ = 0;
}

// ---- Upkeep -----------------------------------------------------------------

void Arena::PrepareToGrow(Bytes bytes) {
  if (inbox_.HasMail()) CollectMail();
  medium_.MergeBeforeGrowing(bytes);
}

void Arena::Trim() {
  CollectMail();
  small_.Trim();
  medium_.Trim();
}

bool Arena::PurgeInside(bool stale_only) {
  unused_.store(Bytes(0), std::memory_order_relaxed);
  const bool more_in_slabs = small_.PurgeInside(stale_only);
  return medium_.PurgeInside(stale_only) || more_in_slabs;
}

void Arena::TrimAndCompact() {
  Trim();
  small_.CompactRecords();
}

void Arena::Vacate() {
  lock().AssertHeld();
  const valgrind::Unwatched unwatched;
  if (pinned == this) pinned = nullptr;
  Trim();
  OpenInbox();
}

void Arena::AddTo(MallocSnapshot& snapshot) {
  CollectMail();
  small_.AddTo(snapshot);
  medium_.AddTo(snapshot);
}

absl::Status Arena::Verify(SortedBlocks firsts) {
  UNITHEAP_ASSERT(!inbox_.HasMail());
  absl::Status status = small_.Verify();
  status.Update(medium_.Verify(firsts));
  return status;
}

}  // namespace unitheap::malloc_heap
