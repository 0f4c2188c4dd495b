#include <algorithm>
#include <array>
#include <iterator>
#include <map>
#include <optional>
#include <vector>

#include "runtime/spaces/malloc/explicit_free_list.h"
#include "tests/runtime/spaces/malloc/checks.h"

namespace unitheap::malloc_heap {
namespace {

// Blocks by the offset of their payload, with no list and no tags.
class Model {
 public:
  struct Entry {
    size_t size;
    bool free;
    size_t freed_at = 0;
  };

  Model(OrderKind order, size_t least) : order_(order), least_(least) {}

  const std::map<size_t, Entry>& blocks() const { return blocks_; }

  void AddFree(size_t at, size_t size) { blocks_[at] = {size, true, ++clock_}; }

  // The block that first fit takes; for buckets, just one that fits.
  std::optional<size_t> Find(size_t size) const {
    std::optional<size_t> best;
    for (const auto& [at, entry] : blocks_) {
      if (!entry.free || entry.size < size) continue;
      if (!best || (order_ == OrderKind::kLifo &&
                    entry.freed_at > blocks_.at(*best).freed_at)) {
        best = at;
      }
    }
    return best;
  }

  bool HasAlignedHole(size_t size, size_t alignment) const {
    return std::any_of(blocks_.begin(), blocks_.end(), [&](const auto& block) {
      const auto& [at, entry] = block;
      return entry.free && entry.size >= size && at % alignment == 0;
    });
  }

  size_t StartOfBlockHolding(size_t at) const {
    return std::prev(blocks_.upper_bound(at))->first;
  }

  // False unless `size` bytes at `at` are free.
  bool Take(size_t at, size_t size) {
    const size_t start = StartOfBlockHolding(at);
    const Entry holder = blocks_.at(start);
    if (!holder.free || at + size > start + holder.size) return false;
    if (at != start) AddFree(start, at - start);
    Keep(at, start + holder.size - at, size);
    return true;
  }

  void Free(size_t at) {
    size_t size = blocks_.at(at).size + FreeSizeAt(at + blocks_.at(at).size);
    if (at != blocks_.begin()->first) {
      const size_t before = StartOfBlockHolding(at - 1);
      if (before + FreeSizeAt(before) == at) {
        size += at - before;
        at = before;
      }
    }
    Erase(at, size);
    AddFree(at, size);
  }

  bool Resize(size_t at, size_t size) {
    const size_t now = blocks_.at(at).size;
    const size_t room = now + FreeSizeAt(at + now);
    if (size <= room) Keep(at, room, size);
    return size <= room;
  }

 private:
  size_t FreeSizeAt(size_t at) const {
    const auto found = blocks_.find(at);
    return found != blocks_.end() && found->second.free ? found->second.size
                                                        : 0;
  }
  void Erase(size_t at, size_t size) {
    blocks_.erase(blocks_.lower_bound(at), blocks_.lower_bound(at + size));
  }
  void Keep(size_t at, size_t room, size_t size) {
    Erase(at, room);
    const bool split = room - size >= least_;
    blocks_[at] = {split ? size : room, false};
    if (split) AddFree(at + size, room - size);
  }

  const OrderKind order_;
  const size_t least_;
  std::map<size_t, Entry> blocks_;
  size_t clock_ = 0;
};

template <typename Order, size_t kAlignment>
class ListCheck {
 public:
  ListCheck(OrderKind order, Choices& choices)
      : order_(order), choices_(choices), model_(order, kAlignment + 16) {
    for (size_t at = 0; at < memory_.size(); at += kSegmentBytes) {
      list_.AddSegment({&memory_[at], kSegmentBytes});
      firsts_.push_back(List::FirstBlockOf(&memory_[at]));
      model_.AddFree(at + kAlignment, kSegmentBytes - kAlignment);
    }
  }

  absl::Status Run() {
    while (!choices_.done()) {
      if (!Step()) return absl::InternalError("a result is not the model's");
      if (absl::Status status = list_.Verify(firsts_); !status.ok()) {
        return status;
      }
      if (!LayoutsMatch()) return absl::InternalError("the layouts differ");
    }
    return absl::OkStatus();
  }

 private:
  using List = ExplicitFreeList<Order, kAlignment>;
  static constexpr size_t kSegmentBytes = 8192;
  static constexpr ChecksumKey kKey{0x5ea1ed00};

  size_t OffsetOf(Block* block) {
    return static_cast<size_t>(block->payload() - memory_.data());
  }

  bool Step() {
    const size_t payload = choices_.Below(size_t{16} << choices_.Below(9));
    const Bytes size = List::SizeFor(Bytes(payload));
    const size_t action = choices_.Below(8);
    if (action == 0) return Allocate(size, size_t{32} << choices_.Below(4));
    if (action < 4 || live_.empty()) return Allocate(size, kAlignment);
    Block*& block = live_[choices_.Below(live_.size())];
    if (action < 6) {
      return list_.Resize(block, size) ==
             model_.Resize(OffsetOf(block), size.value());
    }
    model_.Free(OffsetOf(block));
    list_.Free(block);
    block = live_.back();
    live_.pop_back();
    return true;
  }

  bool Allocate(Bytes size, size_t alignment) {
    const std::optional<size_t> expected =
        model_.Find(List::RoomFor(size, Bytes(alignment)).value());
    const Result<Block*> block = list_.Allocate(size, Bytes(alignment));
    if (!block.ok()) {
      return !expected && !model_.HasAlignedHole(size.value(), alignment) &&
             block.error() == Error::kNoFit;
    }
    const size_t at = OffsetOf(*block);
    live_.push_back(*block);
    // Without room to spare, any block that is aligned by luck will do.
    const bool placed = order_ == OrderKind::kBuckets || !expected ||
                        expected == model_.StartOfBlockHolding(at);
    if (!placed || at % alignment != 0 || !model_.Take(at, size.value())) {
      return false;
    }
    // No bookkeeping may depend on a live payload.
    std::fill_n((*block)->payload(), (*block)->usable().value(),
                std::byte{0xa6});
    return true;
  }

  bool LayoutsMatch() {
    auto expected = model_.blocks().begin();
    bool same = true;
    for (Block* const first : firsts_) {
      Must(WalkSegment(first, kKey, [&](Block* block) {
        same = same && expected != model_.blocks().end() &&
               expected->first == OffsetOf(block) &&
               expected->second.size == block->size().value() &&
               expected->second.free == (block->state() == Block::State::kFree);
        if (same) ++expected;
        return same;
      }));
    }
    return same && expected == model_.blocks().end();
  }

  alignas(256) std::array<std::byte, 3 * kSegmentBytes> memory_{};
  const OrderKind order_;
  Choices& choices_;
  List list_{kKey};
  Model model_;
  std::vector<Block*> firsts_;
  std::vector<Block*> live_;
};

template <typename Order>
absl::Status CheckOrder(OrderKind order, size_t alignment, Choices& choices) {
  return alignment == 8 ? ListCheck<Order, 8>(order, choices).Run()
                        : ListCheck<Order, 16>(order, choices).Run();
}

}  // namespace

absl::Status CheckList(OrderKind order, size_t alignment, Choices& choices) {
  switch (order) {
    case OrderKind::kLifo:
      return CheckOrder<LifoOrder>(order, alignment, choices);
    case OrderKind::kAddress:
      return CheckOrder<AddressOrder>(order, alignment, choices);
    default:
      return CheckOrder<BucketOrder>(order, alignment, choices);
  }
}

}  // namespace unitheap::malloc_heap
