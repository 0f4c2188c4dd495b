// The calls that stop every arena: walks, trims, stats and checks.

#include <algorithm>
#include <map>
#include <optional>
#include <vector>

#include "absl/cleanup/cleanup.h"
#include "runtime/spaces/malloc/malloc_space.h"

namespace unitheap::malloc_heap {

// Calls `visit(use, first_byte)` for each slab, segment and large block in
// address order, until it returns false. Hold the large blocks' lock too.
template <typename Visit>
void MallocSpace::ForEachUse(Visit visit) {
  const Reservation& reservation = pages().reservation();
  const Page end = PagesOf(reservation.chunk_map().high_water()).first;
  for (Page page; page < end; page += Pages(1)) {
    const PageUse use = uses_.Get(page);
    const bool starts =
        use.large_size() != Bytes(0) ||
        (use != PageUse() && reservation.tags().Get(page).starts_block());
    if (starts && !visit(use, uses_.addresses().AddressOf(page))) return;
  }
}

Error MallocSpace::Walk(Visitor visit) {
  if (walking_ != nullptr || InterruptedOwnCall()) return Error::kBusy;
  const LockGuard arenas_guard(arenas_);
  const LockGuard large_guard(large_.lock());
  walking_ = this;
  const absl::Cleanup leave = [] { walking_ = nullptr; };
  std::optional<valgrind::Unwatched> unwatched = watch_.LookAway();

  Error error = Error::kOk;
  bool more = true;
  const auto visit_live = [&](void* block, Bytes usable) {
    watch_.NoteMeasured(block, usable);
    unwatched.reset();
    more = visit(block, usable);
    if (watch_.under_valgrind()) unwatched.emplace();
    return more;
  };
  ForEachUse([&](PageUse use, std::byte* first) {
    if (const Slab* const slab = use.slab()) {
      slab->ForEach(SmallState::kLive, [&](size_t index) {
        return visit_live(slab->BlockAt(index), slab->block_size());
      });
    } else if (use.segment_owner() != nullptr) {
      error = WalkSegment(FreeList::FirstBlockOf(first), key_, [&](Block* one) {
        return one->state() != Block::State::kLive ||
               visit_live(one->payload(), one->usable());
      });
    } else {
      visit_live(first, use.large_size());
    }
    return more && error == Error::kOk;
  });
  return error;
}

// Bins and quick lists are emptied even when they are in use: that bounds how
// long they can fragment the heap, and costs little once per purge delay.
void MallocSpace::Trim() {
  const auto unwatched = watch_.LookAway();
  const LockGuard guard(arenas_);
  arenas_.ForEach([](Arena& arena) {
    arena.lock().AssertHeld();
    arena.TrimAndCompact();
  });
}

bool MallocSpace::PurgeInside(bool stale_only) {
  const auto unwatched = watch_.LookAway();
  bool more = false;
  const LockGuard guard(arenas_);
  arenas_.ForEach([&](Arena& arena) {
    arena.lock().AssertHeld();
    more |= arena.PurgeInside(stale_only);
  });
  return more;
}

void MallocSpace::AddTo(SpaceSnapshot& space, CountPages count_pages) {
  const auto unwatched = watch_.LookAway();
  MallocSnapshot snapshot;
  const LockGuard arenas_guard(arenas_);
  arenas_.ForEach([&](Arena& arena) {
    arena.lock().AssertHeld();
    arena.AddTo(snapshot);
  });
  const LockGuard large_guard(large_.lock());
  large_.tally().AddAsLiveTo(snapshot);
  // A large block on its way in or out has its pages, but is not live.
  const Bytes counted = snapshot.live + snapshot.free + snapshot.overhead;
  count_pages();
  snapshot.free += std::max(BytesIn(space.pages.used), counted) - counted;
  space.allocator = snapshot;
}

absl::Status MallocSpace::Verify() {
  const auto unwatched = watch_.LookAway();
  const LockGuard arenas_guard(arenas_);
  // This may release segments, so it comes before they are listed.
  arenas_.ForEach([](Arena& arena) {
    arena.lock().AssertHeld();
    arena.CollectMail();
  });
  const LockGuard large_guard(large_.lock());
  std::map<Arena*, std::vector<Block*>> segments;
  Tally large;
  ForEachUse([&](PageUse use, std::byte* first) {
    if (Arena* const owner = use.segment_owner()) {
      segments[owner].push_back(FreeList::FirstBlockOf(first));
    } else if (const Bytes size = use.large_size();
               size != Bytes(0) && large_.HasPagesFor(first, size)) {
      large.Add(size);
    }
    return true;
  });
  absl::Status status;
  if (large != large_.tally()) {
    status.Update(absl::DataLossError("the large blocks are miscounted"));
  }
  arenas_.ForEach([&](Arena& arena) {
    arena.lock().AssertHeld();
    status.Update(arena.Verify(segments[&arena]));
  });
  return status;
}

}  // namespace unitheap::malloc_heap
