#include "runtime/spaces/malloc/small_blocks.h"

#include <algorithm>
#include <utility>

#include "freelist/check.h"
#include "runtime/base/metadata.h"
#include "runtime/pages/purge_inside.h"

namespace unitheap::malloc_heap {
namespace {

// A bin's capacity doubles whenever it runs empty or full, within these bounds.
constexpr size_t kLeastCapacity = 8;
constexpr size_t kMostCapacity = 2048;
constexpr Bytes kMostInBin{64 << 10};

// Cached blocks keep their slabs from being released. So a class that has more
// than this in slabs caches no more blocks than half of its live ones; and all
// bins are emptied when the footprint has grown by this and a quarter.
constexpr Bytes kMostPinned{256 << 10};

// Under a limit this low, a page for each class would waste too much of it.
constexpr Pages kHighestLimitWithoutSlabs{64};

constexpr size_t kLeastBlocksInSlab = 8;

// A new slab doubles what its class has, within what a slab can be.
Pages NextSlabSize(Bytes block_size, Bytes held) {
  const Pages most =
      std::min(Slab::kMaxPages, PagesToHold(block_size * Slab::kMaxBlocks));
  return std::clamp(PagesToHold(held),
                    PagesToHold(block_size * kLeastBlocksInSlab), most);
}

}  // namespace

SmallBlocks::SmallBlocks(const ArenaContext& context, Arena* arena,
                         Inbox& inbox)
    : context_(context), inbox_(inbox), slabs_(arena) {
  for (size_t steps = 0; steps <= kSteps; ++steps) {
    bin_by_steps_[steps] =
        &bins_[SizeClass::For(kDefaultAlignment * steps).index()];
  }
}

SmallBlocks::~SmallBlocks() {
  for (const Bin& bin : bins_) metadata::Free(bin.bottom);
}

// ---- Allocating -------------------------------------------------------------

void* SmallBlocks::Allocate(SizeClass size_class) {
  Bin& bin = bins_[size_class.index()];
  if (bin.empty()) {
    Widen(size_class);
    if (bin.capacity() == 0) return nullptr;
    if (stocks_[size_class.index()].free == 0 && !AddSlab(size_class)) {
      return nullptr;
    }
    Refill(size_class);
  }
  return bin.Pop();
}

void* SmallBlocks::AllocateLarger(SizeClass size_class, Bytes alignment) {
  for (size_t i = size_class.index() + 1; i < SizeClass::kCount; ++i) {
    if (SizeClass(i).size().value() % alignment.value() == 0 &&
        (stocks_[i].free != 0 || !bins_[i].empty())) {
      return Allocate(SizeClass(i));
    }
  }
  return nullptr;
}

// Half fills an empty bin, so that its blocks are popped in address order.
// Every allocation that is not a reuse passes through here.
[[gnu::flatten]] void SmallBlocks::Refill(SizeClass size_class) {
  Bin& bin = bins_[size_class.index()];
  Stock& stock = stocks_[size_class.index()];
  size_t wanted = std::min(bin.capacity() / 2, stock.free);
  stock.free -= wanted;
  bin.limit = bin.end;
  Bin::Entry* entry = bin.top = bin.bottom + wanted;
  while (wanted != 0) {
    Slab& slab = *stock.with_free;
    const size_t count = std::min<size_t>(wanted, slab.free);
    const Bin::Entry* const last = entry - count;
    std::byte* const first = slab.first;
    const size_t size = slab.size;
    slab.ForEach(SmallState::kFree, [&](size_t index) {
      slab.states[index].Set(SmallState::kCached);
      *--entry = {first + index * size, &slab.states[index]};
      return entry != last;
    });
    UNITHEAP_ASSERT(entry == last);
    wanted -= count;
    slab.free = static_cast<uint16_t>(slab.free - count);
    slab.idleness = Idleness::kBusy;
    if (slab.free == 0) Unlink(slab);
  }
  context_.pages.reservation().RequestPurge();
}

// Without memory for a larger array, the bin stays as it is.
void SmallBlocks::Widen(SizeClass size_class) {
  Bin& bin = bins_[size_class.index()];
  const size_t capacity = std::max(2 * bin.capacity(), kLeastCapacity);
  if (capacity > kMostCapacity || size_class.size() * capacity > kMostInBin) {
    return;
  }
  auto* const entries = static_cast<Bin::Entry*>(
      metadata::Allocate(Bytes(capacity * sizeof(Bin::Entry))));
  if (entries == nullptr) return;
  bin.top = std::copy(bin.bottom, bin.top, entries);
  metadata::Free(std::exchange(bin.bottom, entries));
  bin.limit = bin.end = entries + capacity;
}

// ---- Freeing ----------------------------------------------------------------

void SmallBlocks::Free(Slab& slab, void* block) {
  Bin& bin = *slab.bin;
  if (bin.full()) MakeRoom(ClassOf(slab));
  bin.Push(block, slab.StateAt(block));
}

void SmallBlocks::MakeRoom(SizeClass size_class) {
  Bin& bin = bins_[size_class.index()];
  const Stock& stock = stocks_[size_class.index()];
  Widen(size_class);
  size_t limit = bin.capacity();
  if (stock.bytes > kMostPinned) {
    const size_t live = stock.blocks - stock.free - bin.count();
    limit = std::min(limit, live / 2 + 1);
  }
  if (bin.count() >= limit) Flush(bin, bin.count() - limit / 2);
  bin.limit = bin.bottom + limit;
  context_.pages.reservation().RequestPurge();
}

// Returns the bin's `count` oldest blocks to their slabs.
[[gnu::flatten]] void SmallBlocks::Flush(Bin& bin, size_t count) {
  Bin::Entry* const end = bin.bottom + count;
  for (const Bin::Entry* entry = bin.bottom; entry != end;) {
    Slab& slab = *context_.uses.Of(entry->block).slab();
    // Neighbours in the bin are often of one slab.
    const Bin::Entry* const first = entry;
    do {
      entry->state->Set(SmallState::kFree);
    } while (++entry != end && slab.Has(entry->state));
    NoteFree(slab, static_cast<size_t>(entry - first));
  }
  bin.top = std::copy(end, bin.top, bin.bottom);
}

// Counts blocks that have become kFree. A slab that is still in the inbox is
// released when it is collected.
inline void SmallBlocks::NoteFree(Slab& slab, size_t count) {
  if (slab.free == 0 && count != 0) Link(slab);
  slab.free = static_cast<uint16_t>(slab.free + count);
  slab.idleness = Idleness::kBusy;
  stocks_[ClassOf(slab).index()].free += count;
  if (slab.free == slab.blocks && !Inbox::IsPosted(slab)) ReleaseSlab(slab);
}

void SmallBlocks::Collect(Slab* posted) {
  while (posted != nullptr) {
    Slab& slab = *std::exchange(posted, posted->next_posted);
    Inbox::Unpost(slab);
    size_t count = 0;
    const bool more_to_come =
        slab.ForEach(SmallState::kPosted, [&](size_t index) {
          slab.states[index].Receive();
          ++count;
          return true;
        });
    if (more_to_come) inbox_.Post(slab);
    NoteFree(slab, count);
  }
}

void SmallBlocks::Trim() {
  for (Bin& bin : bins_) {
    Flush(bin, bin.count());
    // The next free takes the slow path, which asks for a purge.
    bin.limit = bin.bottom;
  }
  flush_above_ = footprint_ + Bytes(footprint_.value() / 4) + kMostPinned;
}

// ---- Slabs ------------------------------------------------------------------

bool SmallBlocks::AddSlab(SizeClass size_class) {
  PageResource& pages = context_.pages;
  if (std::min(pages.budget().limit(), pages.reservation().budget().limit()) <=
      kHighestLimitWithoutSlabs) {
    return false;
  }
  if (footprint_ > flush_above_) Trim();

  Stock& stock = stocks_[size_class.index()];
  Pages size = NextSlabSize(size_class.size(), stock.bytes);
  Result<void*> first = pages.Acquire({.size = size, .dense = true});
  if (!first.ok() && size > Pages(1)) first = pages.Acquire({size = Pages(1)});
  if (!first.ok()) return false;
  Slab* const slab = slabs_.Allocate();
  if (slab == nullptr) {
    Must(pages.Release(*first));
    return false;
  }
  slab->Format({static_cast<std::byte*>(*first), BytesIn(size).value()},
               size_class.size(), bins_[size_class.index()]);
  AsanPoison(*first, slab->bytes().value());
  context_.uses.Set(PagesOf(*slab), PageUse::Of(slab));
  Link(*slab);
  stock.blocks += slab->blocks;
  stock.free += slab->blocks;
  stock.bytes += slab->bytes();
  footprint_ += slab->bytes();
  return true;
}

[[gnu::noinline]] void SmallBlocks::ReleaseSlab(Slab& slab) {
  Stock& stock = stocks_[ClassOf(slab).index()];
  stock.blocks -= slab.blocks;
  stock.free -= slab.blocks;
  stock.bytes -= slab.bytes();
  footprint_ -= slab.bytes();
  Unlink(slab);
  context_.uses.Set(PagesOf(slab), PageUse());
  Must(context_.pages.Release(slab.first));
  slabs_.Free(slab);
}

inline void SmallBlocks::Link(Slab& slab) {
  slab.prev = nullptr;
  slab.next = std::exchange(stocks_[ClassOf(slab).index()].with_free, &slab);
  if (slab.next != nullptr) slab.next->prev = &slab;
}

inline void SmallBlocks::Unlink(Slab& slab) {
  LinkTo(slab) = slab.next;
  if (slab.next != nullptr) slab.next->prev = slab.prev;
}

// The pointer that leads to a slab with free blocks.
inline Slab*& SmallBlocks::LinkTo(const Slab& slab) {
  return slab.prev != nullptr ? slab.prev->next
                              : stocks_[ClassOf(slab).index()].with_free;
}

void SmallBlocks::CompactRecords() {
  slabs_.Compact([&](Slab& slab) {
    context_.uses.Set(PagesOf(slab), PageUse::Of(&slab));
    if (slab.free == 0) return;
    LinkTo(slab) = &slab;
    if (slab.next != nullptr) slab.next->prev = &slab;
  });
}

bool SmallBlocks::PurgeInside(bool stale_only) {
  bool more = false;
  slabs_.ForEach([&](Slab& slab) {
    if (slab.block_size() * slab.free < Bytes(kPageBytes)) return;
    if (!ShouldPurge(slab.idleness, stale_only)) {
      more |= slab.idleness != Idleness::kPurged;
      return;
    }
    std::byte* run = slab.first;
    for (size_t index = 0; index < slab.blocks; ++index) {
      if (slab.states[index].Get() == SmallState::kFree) continue;
      PurgePagesIn(context_.pages, {run, slab.BlockAt(index)});
      run = slab.BlockAt(index + 1);
    }
    PurgePagesIn(context_.pages, {run, slab.first + slab.bytes().value()});
  });
  return more;
}

}  // namespace unitheap::malloc_heap
