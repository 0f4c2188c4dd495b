// Allocation beyond a mutator's present block, and when it collects.

#include <algorithm>
#include <utility>

#include "absl/cleanup/cleanup.h"
#include "runtime/spaces/gc/collector.h"

namespace unitheap::gc {
namespace {

// Long blocks make refills rare, but one survivor pins more memory in them. So
// they go only to busy allocators, and not under a tight limit.
constexpr uint32_t kShortBlocksPerAllocator = 16;
constexpr Pages kTightLimit = PagesToHold(Bytes(size_t{8} << 20));

}  // namespace

absl::StatusOr<void*> Collector::Allocate(Mutator& self, size_t bytes,
                                          Kind kind) {
  Safepoint(self);
  absl::StatusOr<void*> object = MakeRoomAndPlace(self, bytes, kind);
  if (options_.stress != 0 && object.ok() &&
      ++stress_clock_ % options_.stress == 0) {
    // Collecting second keeps the new object from taking the place of one that
    // the VM forgot to root, which would hide the poison.
    self.newborn = *object;
    const absl::Status status = Collect(self);
    self.newborn = nullptr;
    if (!status.ok()) return status;
  }
  return object;
}

absl::StatusOr<void*> Collector::MakeRoomAndPlace(Mutator& self, size_t bytes,
                                                  Kind kind) {
  if (store_.allocated() + Bytes(bytes) > next_collection_) {
    if (absl::Status status = Collect(self); !status.ok()) return status;
  }

  void* object = nullptr;
  const auto place_or_reclaim = [&] {
    object = Place(self, bytes, kind);
    if (object != nullptr) return;
    host().ReclaimIdlePages();
    object = Place(self, bytes, kind);
  };
  place_or_reclaim();
  if (object != nullptr) return object;

  // At a limit, this thread gets the first pick of what its collection frees.
  // Otherwise the others could take it all and leave this one out of memory.
  absl::Status status = CollectThen(self, place_or_reclaim);
  if (status.ok() && object == nullptr && AskVmForMemory(self, Bytes(bytes))) {
    // The VM may have raised a limit, or let go of objects.
    place_or_reclaim();
    if (object == nullptr) status = CollectThen(self, place_or_reclaim);
  }
  if (!status.ok()) return status;
  if (object == nullptr) NoteOutOfMemory();
  return object;
}

bool Collector::AskVmForMemory(Mutator& self, Bytes wanted) {
  const bool outer = std::exchange(self.in_limit_callback, true);
  const absl::Cleanup leave = [&] { self.in_limit_callback = outer; };
  return host().AskVmForMemory(*this, wanted);
}

void* Collector::Place(Mutator& self, size_t bytes, Kind kind) {
  if (bytes > kMaxSmallBytes) return PlaceLarge(bytes, kind);
  while (true) {
    if (void* const object = TryAllocate(self, bytes, kind)) return object;
    if (!Refill(self, ClassOf(bytes), kind)) return nullptr;
  }
}

// No collection can start while this mutator runs, so it may hold pages that
// the store does not know yet, and zero them with no lock held.
void* Collector::PlaceLarge(size_t bytes, Kind kind) {
  const Result<void*> object =
      pages().Acquire({.size = PagesToHold(Bytes(bytes)), .zeroed = true});
  if (!object.ok()) return nullptr;
  const size_t granules = (bytes + kGranuleBytes - 1) / kGranuleBytes;
  const Lock lock(mutex_);
  store_.AddLarge(*object, granules * kGranuleBytes, kind);
  return *object;
}

bool Collector::Refill(Mutator& self, size_t size_class, Kind kind) {
  const size_t index = AllocatorIndex(size_class, kind);
  const Lock lock(mutex_);
  store_.Close(self.allocators[index]);
  Block* block = store_.TakeWithRoom(size_class, kind);
  const auto acquire = [&](Pages size) {
    const Result<void*> first = pages().Acquire({size});
    if (first.ok()) block = &store_.AddSmall(*first, size, size_class, kind);
  };
  if (block == nullptr &&
      ++self.blocks_acquired[index] > kShortBlocksPerAllocator &&
      !HasTightLimit()) {
    acquire(kClasses[size_class].long_block);
  }
  if (block == nullptr) acquire(kClasses[size_class].short_block);
  if (block == nullptr) return false;
  self.allocators[index].Open(table_, *block,
                              /*cell_by_cell=*/options_.stress != 0);
  return true;
}

bool Collector::HasTightLimit() {
  return std::min(pages().budget().limit(),
                  pages().reservation().budget().limit()) < kTightLimit;
}

}  // namespace unitheap::gc
