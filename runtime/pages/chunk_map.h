// Which head of the page list owns each 4 MiB chunk.

#ifndef UNITHEAP_RUNTIME_PAGES_CHUNK_MAP_H_
#define UNITHEAP_RUNTIME_PAGES_CHUNK_MAP_H_

#include <atomic>
#include <cstddef>
#include <cstdint>
#include <memory>
#include <optional>

#include "absl/status/status.h"
#include "absl/status/statusor.h"
#include "freelist/generic_free_list.h"
#include "runtime/base/locks.h"
#include "runtime/base/page.h"
#include "runtime/os/mapping.h"
#include "runtime/pages/address_space.h"
#include "runtime/pages/page_states.h"

namespace unitheap {

// The ordinal of a head of the page list.
using Ordinal = uint8_t;
inline constexpr Ordinal kUnowned = 0;  // The parent holds the unowned pages.
inline constexpr size_t kOrdinals = GenericFreeList::kMaxHeads;

// The page list's units are pages.
inline Unit ToUnit(Page page) { return Unit(page.value()); }
inline Units ToUnits(Pages pages) { return Units(pages.value()); }
inline Page ToPage(Unit unit) { return Page(unit.value()); }
inline Pages ToPages(Units units) { return Pages(units.value()); }

// Allocates a block anywhere in the free lump that starts at `lump`.
Result<Unit> AllocInside(GenericFreeList& list, Unit lump, Unit first,
                         Units size);

// Holds the chunk list, whose units are chunks, and the page list's parent. A
// region is a run of chunks with one owner, and a fence stands wherever two
// owners meet. That is what lets heads work under separate locks.
//
// Changing a chunk's owner takes both this lock and the owner's, in which case
// the owner's comes first.
class ChunkMap {
 public:
  static Chunks MaxChunks();
  static absl::StatusOr<std::unique_ptr<ChunkMap>> Create(AddressSpace& space,
                                                          PageStates states);

  // The list for an ordinal above 0. Calls must not overlap.
  absl::StatusOr<GenericFreeList> OpenHead(Ordinal ordinal);

  struct Region {
    Chunk first;
    Pages resident;
  };
  // Assigns `owner` adjacent chunks, as one block of the page list that it then
  // frees to its own head. `at`, if given, is the first of them.
  Result<Region> Assign(Chunks count, Ordinal owner, std::optional<Chunk> at);
  // For adjacent chunks that their owner has allocated as one block.
  // Returns how many of their pages are resident.
  Pages Unassign(Chunk first, Chunks count);

  // These three need no lock.
  Ordinal OwnerOf(Chunk chunk) const {
    return owners()[chunk.value()].load(std::memory_order_acquire);
  }
  // No chunk from here on has ever had an owner.
  Chunk high_water() const { return Chunk(high_water_.load()); }
  Chunks owned() const { return Chunks(owned_.load()); }

  SpinLock& lock() const ABSL_LOCK_RETURNED(lock_) { return lock_; }
  Pages unowned_resident() const ABSL_EXCLUSIVE_LOCKS_REQUIRED(lock_) {
    return unowned_resident_;
  }
  void NoteResident(Pages pages) ABSL_EXCLUSIVE_LOCKS_REQUIRED(lock_) {
    unowned_resident_ += pages;
  }
  void NotePurged(Pages pages) ABSL_EXCLUSIVE_LOCKS_REQUIRED(lock_) {
    unowned_resident_ -= pages;
  }
  // Needs every owner's lock as well.
  absl::Status Verify() const ABSL_EXCLUSIVE_LOCKS_REQUIRED(lock_);

 private:
  ChunkMap(AddressSpace& space, Mapping chunk_words, SideTable page_words,
           ChunkBytes owners, GenericFreeList chunks, GenericFreeList pages,
           PageStates states);

  std::atomic<Ordinal>* owners() const {
    return owners_.as<std::atomic<Ordinal>>();
  }
  // For either end of a run of owned chunks.
  void CutBlockAt(Unit border) ABSL_EXCLUSIVE_LOCKS_REQUIRED(lock_);
  void ChangeOwner(Chunk first, Chunks count, Ordinal owner)
      ABSL_EXCLUSIVE_LOCKS_REQUIRED(lock_);

  AddressSpace& address_space_;
  const Mapping chunk_words_;
  const SideTable page_words_;
  const ChunkBytes owners_;
  const PageStates states_;

  alignas(64) mutable SpinLock lock_;
  // Owned chunks are in its blocks.
  GenericFreeList chunks_ ABSL_GUARDED_BY(lock_);
  GenericFreeList pages_;
  Pages unowned_resident_ ABSL_GUARDED_BY(lock_);
  std::atomic<size_t> high_water_{0};
  std::atomic<size_t> owned_{0};
};

}  // namespace unitheap

#endif  // UNITHEAP_RUNTIME_PAGES_CHUNK_MAP_H_
