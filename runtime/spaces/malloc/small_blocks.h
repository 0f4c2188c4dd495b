// One arena's small blocks: a bin for each size class, and the slabs behind it.

#ifndef UNITHEAP_RUNTIME_SPACES_MALLOC_SMALL_BLOCKS_H_
#define UNITHEAP_RUNTIME_SPACES_MALLOC_SMALL_BLOCKS_H_

#include <array>
#include <cstddef>
#include <cstdint>

#include "absl/status/status.h"
#include "freelist/result.h"
#include "runtime/base/snapshot.h"
#include "runtime/os/sanitizer.h"
#include "runtime/spaces/malloc/arena_context.h"
#include "runtime/spaces/malloc/bin.h"
#include "runtime/spaces/malloc/inbox.h"
#include "runtime/spaces/malloc/size_class.h"
#include "runtime/spaces/malloc/slab.h"
#include "runtime/spaces/malloc/slab_table.h"

namespace unitheap::malloc_heap {

// Not thread-safe. The design follows jemalloc's thread cache and slabs, with
// mimalloc's rule that a block goes back to the thread that allocated it.
class SmallBlocks {
 public:
  // AddressSanitizer needs a byte past the end, to see an overflow.
  static constexpr Bytes kRedZone{kAsanEnabled ? 1 : 0};
  static constexpr Bytes kMaxPayload = SizeClass::kMaxSize - kRedZone;

  SmallBlocks(const ArenaContext& context, Arena* arena, Inbox& inbox);
  ~SmallBlocks();
  SmallBlocks(const SmallBlocks&) = delete;
  SmallBlocks& operator=(const SmallBlocks&) = delete;

  // For these two, `bytes` is at most kMaxPayload.
  Bin& BinFor(Bytes bytes) { return *bin_by_steps_[StepsFor(bytes)]; }
  static Bytes BlockSizeFor(Bytes bytes) {
    return Bytes(kSizeBySteps[StepsFor(bytes)]);
  }

  // Null if the class has no free block, and no slab can be had.
  void* Allocate(SizeClass size_class);
  // For when memory has run out: a free block of any larger class, or null.
  void* AllocateLarger(SizeClass size_class, Bytes alignment);
  // Takes a block that the caller has claimed. It needs no memory.
  void Free(Slab& slab, void* block);

  // Takes in the blocks that other threads have freed.
  void Collect(Slab* posted);
  // Empties the bins, and so releases every slab with no live block.
  void Trim();
  // Call it while no thread can post, after Collect and Trim.
  void CompactRecords();
  // Purges the pages of slabs that hold only free blocks. With `stale_only`,
  // tells whether a later call may find more.
  bool PurgeInside(bool stale_only);

  Bytes footprint() const { return footprint_; }
  void AddTo(MallocSnapshot& snapshot) const;
  absl::Status Verify() const;

 private:
  // What a class has in slabs. `free` does not count the bin.
  struct Stock {
    Slab* with_free = nullptr;
    size_t blocks = 0;
    size_t free = 0;
    Bytes bytes;
  };

  static constexpr size_t kSteps =
      SizeClass::kMaxSize.value() / kDefaultAlignment.value();

  static constexpr auto kSizeBySteps = [] {
    std::array<uint16_t, kSteps + 1> sizes{};
    for (size_t steps = 0; steps <= kSteps; ++steps) {
      sizes[steps] = static_cast<uint16_t>(
          SizeClass::For(kDefaultAlignment * steps).size().value());
    }
    return sizes;
  }();

  static size_t StepsFor(Bytes bytes) {
    return (bytes + kRedZone + kDefaultAlignment - Bytes(1)).value() /
           kDefaultAlignment.value();
  }
  SizeClass ClassOf(const Slab& slab) const {
    return SizeClass(static_cast<size_t>(slab.bin - bins_.data()));
  }

  void Refill(SizeClass size_class);
  void MakeRoom(SizeClass size_class);
  void Widen(SizeClass size_class);
  void Flush(Bin& bin, size_t count);
  void NoteFree(Slab& slab, size_t count);

  bool AddSlab(SizeClass size_class);
  void ReleaseSlab(Slab& slab);
  void Link(Slab& slab);
  void Unlink(Slab& slab);
  Slab*& LinkTo(const Slab& slab);
  PageRange PagesOf(const Slab& slab) const {
    return {context_.uses.addresses().PageOf(slab.first), Pages(slab.pages)};
  }

  std::array<Bin*, kSteps + 1> bin_by_steps_;
  alignas(64) std::array<Bin, SizeClass::kCount> bins_{};
  std::array<Stock, SizeClass::kCount> stocks_{};
  const ArenaContext& context_;
  Inbox& inbox_;
  Bytes footprint_;
  Bytes flush_above_;  // A footprint.
  SlabTable slabs_;
};

}  // namespace unitheap::malloc_heap

#endif  // UNITHEAP_RUNTIME_SPACES_MALLOC_SMALL_BLOCKS_H_
