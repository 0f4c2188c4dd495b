// How an arena explains a pointer into its segments, and counts and verifies
// its medium blocks.

#include <vector>

#include "runtime/spaces/malloc/medium_blocks.h"

namespace unitheap::malloc_heap {

using State = Block::State;

// Gives the exact answer, by walking the segment from its start.
Error MediumBlocks::Examine(const void* payload) const {
  if (!Has(payload)) return Error::kOutOfRange;
  Block* const sought = Block::Of(payload);
  const AddressRange& addresses = context_.uses.addresses();
  Page page = addresses.PageOf(sought);
  while (!context_.pages.reservation().tags().Get(page).starts_block()) {
    page = page - Pages(1);
  }
  Block* holder = nullptr;
  const Error error =
      WalkSegment(FreeList::FirstBlockOf(addresses.AddressOf(page)),
                  context_.key, [&](Block* block) {
                    if (block->After() > sought) holder = block;
                    return holder == nullptr;
                  });
  if (error != Error::kOk) return error;
  if (holder == nullptr) return Error::kOutOfRange;
  if (holder->state() != State::kLive) return Error::kAlreadyFree;
  if (holder != sought) return Error::kNotABlock;
  return holder->After()->IsIntact(context_.key) ? Error::kOk : Error::kCorrupt;
}

Tally MediumBlocks::LiveBlocks() const {
  Tally live = taken_;
  quick_.ForEachSize([&](Bytes size, size_t count) {
    live.Remove(size - Block::kHeader, count);
  });
  return live;
}

Bytes MediumBlocks::LiveBytesWithHeaders() const {
  const Tally live = LiveBlocks();
  return live.bytes() + Block::kHeader * live.blocks();
}

void MediumBlocks::AddTo(MallocSnapshot& snapshot) const {
  const Tally live = LiveBlocks();
  const Bytes overhead =
      Block::kHeader * live.blocks() + FreeList::kSegmentOverhead * segments_;
  live.AddAsLiveTo(snapshot);
  snapshot.overhead += overhead;
  snapshot.free += segment_bytes_ - live.bytes() - overhead;
}

absl::Status MediumBlocks::Verify(SortedBlocks firsts) const {
  if (absl::Status status = list_.Verify(firsts); !status.ok()) return status;
  Tally taken;
  Bytes segment_bytes = FreeList::kSegmentOverhead * firsts.size();
  Bytes claimed;
  std::vector<Block*> quick;
  for (Block* const first : firsts) {
    Must(WalkSegment(first, context_.key, [&](Block* block) {
      segment_bytes += block->size();
      if (block->state() != State::kFree) taken.Add(block->usable());
      if (block->state() == State::kQuick) quick.push_back(block);
      if (block->state() == State::kClaimed) claimed += block->size();
      return true;
    }));
  }
  if (!quick_.Holds(quick)) {
    return absl::DataLossError("the links of a quick list are wrong");
  }
  if (claimed != Bytes(0)) {
    return absl::DataLossError("a freed block is in no list");
  }
  if (firsts.size() != segments_ || segment_bytes != segment_bytes_) {
    return absl::DataLossError("an arena's segments are miscounted");
  }
  if (taken != taken_) {
    return absl::DataLossError("an arena's blocks are miscounted");
  }
  return absl::OkStatus();
}

}  // namespace unitheap::malloc_heap
