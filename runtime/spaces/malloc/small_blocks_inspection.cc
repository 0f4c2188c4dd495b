// How an arena counts and verifies its small blocks.

#include <algorithm>
#include <array>

#include "runtime/spaces/malloc/small_blocks.h"
#include "runtime/spaces/malloc/tally.h"

namespace unitheap::malloc_heap {
namespace {

size_t Count(const Slab& slab, SmallState state) {
  return static_cast<size_t>(
      std::count_if(slab.states.begin(), slab.states.end(),
                    [&](const StateByte& one) { return one.Get() == state; }));
}

}  // namespace

void SmallBlocks::AddTo(MallocSnapshot& snapshot) const {
  Tally live;
  for (size_t i = 0; i < SizeClass::kCount; ++i) {
    const Stock& stock = stocks_[i];
    const Bytes size = SizeClass(i).size();
    const size_t free = stock.free + bins_[i].count();
    live.Add(size, stock.blocks - free);
    snapshot.free += size * free;
    snapshot.overhead += stock.bytes - size * stock.blocks;
  }
  live.AddAsLiveTo(snapshot);
}

absl::Status SmallBlocks::Verify() const {
  struct Found {
    Stock stock;
    size_t cached = 0;
    size_t slabs_with_free = 0;
  };
  std::array<Found, SizeClass::kCount> found{};
  absl::Status status;
  const auto expect = [&](bool holds, const char* fault) {
    if (!holds) status.Update(absl::DataLossError(fault));
  };

  slabs_.ForEach([&](const Slab& slab) {
    Found& sum = found[ClassOf(slab).index()];
    const size_t cached = Count(slab, SmallState::kCached);
    sum.stock.blocks += slab.blocks;
    sum.stock.free += slab.free;
    sum.stock.bytes += slab.bytes();
    sum.cached += cached;
    sum.slabs_with_free += slab.free != 0 ? 1 : 0;
    const size_t live =
        Count(slab, SmallState::kLive) + Count(slab, SmallState::kTracked);
    expect(Count(slab, SmallState::kFree) == slab.free &&
               slab.free + cached + live == slab.blocks,
           "a slab's blocks are miscounted");
    expect(slab.free < slab.blocks, "an empty slab was not released");
    expect(BytesIn(*context_.pages.Size(slab.first)) == slab.bytes(),
           "a slab is not a block of the space's pages");
    const PageRange pages = PagesOf(slab);
    for (Page page = pages.first; page < pages.end(); page += Pages(1)) {
      expect(context_.uses.Get(page).slab() == &slab,
             "a slab's page does not lead to it");
    }
  });

  Bytes footprint;
  for (size_t i = 0; i < SizeClass::kCount; ++i) {
    const Stock& stock = stocks_[i];
    footprint += stock.bytes;
    expect(stock.blocks == found[i].stock.blocks &&
               stock.free == found[i].stock.free &&
               stock.bytes == found[i].stock.bytes,
           "a size class is miscounted");

    const Slab* prev = nullptr;
    size_t listed = 0;
    for (const Slab* slab = stock.with_free;
         slab != nullptr && slab->prev == prev && slab->free != 0;
         prev = slab, slab = slab->next) {
      ++listed;
    }
    expect(listed == found[i].slabs_with_free,
           "the list of slabs with free blocks is wrong");

    const Bin& bin = bins_[i];
    const auto is_cached = [&](const Bin::Entry& entry) {
      Slab* const slab = context_.uses.Of(entry.block).slab();
      return slab != nullptr && slab->bin == &bin &&
             entry.state == &slab->StateAt(entry.block) &&
             entry.state->Get() == SmallState::kCached;
    };
    expect(bin.count() == found[i].cached && bin.top <= bin.limit &&
               std::all_of(bin.bottom, bin.top, is_cached),
           "a bin does not hold just the cached blocks");
  }
  expect(footprint == footprint_, "an arena's slabs are miscounted");
  return status;
}

}  // namespace unitheap::malloc_heap
