// The calls that stop every arena: walks, trims, stats and checks.

#include <algorithm>
#include <map>
#include <utility>
#include <vector>

#include "absl/cleanup/cleanup.h"
#include "runtime/spaces/malloc/malloc_space.h"

namespace unitheap::malloc_heap {

// Keeps every block from changing.
class MallocSpace::Frozen {
 public:
  explicit Frozen(MallocSpace& space) : space_(space) { space_.Freeze(); }
  ~Frozen() { space_.Thaw(); }

 private:
  MallocSpace& space_;
};

void MallocSpace::Freeze() {
  arenas_.lock();
  arenas_.ForEach([](Arena& arena) { arena.inbox_lock().lock(); });
  large_.lock().lock();
}

void MallocSpace::Thaw() {
  large_.lock().unlock();
  arenas_.ForEach([](Arena& arena) { arena.inbox_lock().unlock(); });
  arenas_.unlock();
}

// Calls `visit_segment(arena, first_block)` and `visit_large(block, usable)` in
// address order, until one returns false. Call it frozen.
template <typename VisitSegment, typename VisitLarge>
void MallocSpace::ForEachUse(VisitSegment visit_segment,
                             VisitLarge visit_large) {
  const Reservation& reservation = pages().reservation();
  const Page end = PagesOf(reservation.chunk_map().high_water()).first;
  bool more = true;
  for (Page page; more && page < end; page += Pages(1)) {
    if (!reservation.tags().Get(page).starts_block()) continue;
    const PageUse use = uses_.Get(page);
    std::byte* const first = uses_.addresses().AddressOf(page);
    if (use.arena() != nullptr) {
      more = visit_segment(*use.arena(), FreeList::FirstBlockOf(first));
    } else if (use.large_size() != Bytes(0)) {
      more = visit_large(first, use.large_size());
    }
  }
}

Error MallocSpace::Walk(Visitor visit) {
  if (walking_ != nullptr) return Error::kBusy;
  const Frozen frozen(*this);
  walking_ = this;
  const absl::Cleanup leave = [] { walking_ = nullptr; };

  Error error = Error::kOk;
  bool more = true;
  const auto visit_live = [&](void* block, Bytes usable) {
    AsanUnpoison(block, usable.value());
    return more = visit(block, usable);
  };
  const auto visit_segment = [&](Arena& /*arena*/, Block* first) {
    error = WalkSegment(first, key_, [&](Block* block) {
      return block->state() != Block::State::kLive ||
             visit_live(block->payload(), block->usable());
    });
    return more && error == Error::kOk;
  };
  ForEachUse(visit_segment, visit_live);
  return error;
}

// The quick lists are merged even when they are in use: that bounds how long
// they can fragment the heap, and costs little once per purge delay.
void MallocSpace::Trim() {
  const LockGuard guard(arenas_);
  arenas_.ForEach([](Arena& arena) { arena.Trim(); });
}

void MallocSpace::AddTo(SpaceSnapshot& space, CountPages count_pages) {
  MallocSnapshot snapshot;
  const LockGuard arenas_guard(arenas_);
  arenas_.ForEach([&](Arena& arena) { arena.AddTo(snapshot); });
  const LockGuard large_guard(large_.lock());
  large_.tally().AddAsLiveTo(snapshot);
  // A large block on its way in or out has its pages, but is not live.
  const Bytes counted = snapshot.live + snapshot.free + snapshot.overhead;
  count_pages();
  snapshot.free += std::max(BytesIn(space.pages.used), counted) - counted;
  space.allocator = snapshot;
}

absl::Status MallocSpace::Verify() {
  const Frozen frozen(*this);
  std::map<Arena*, std::vector<Block*>> segments;
  Tally large;
  absl::Status status;
  ForEachUse(
      [&](Arena& arena, Block* first) {
        segments[&arena].push_back(first);
        return true;
      },
      [&](void* block, Bytes usable) {
        if (BytesIn(*pages().Size(block)) == usable) large.Add(usable);
        return true;
      });
  if (large != large_.tally()) {
    status.Update(absl::DataLossError("the large blocks are miscounted"));
  }
  arenas_.ForEach(
      [&](Arena& arena) { status.Update(arena.Verify(segments[&arena])); });
  return status;
}

}  // namespace unitheap::malloc_heap
