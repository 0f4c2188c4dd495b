// A stop-the-world mark-sweep collector that does not move objects.

#ifndef UNITHEAP_RUNTIME_SPACES_GC_COLLECTOR_H_
#define UNITHEAP_RUNTIME_SPACES_GC_COLLECTOR_H_

#include <atomic>
#include <chrono>
#include <cstddef>
#include <cstdint>
#include <map>
#include <optional>
#include <span>

#include "absl/functional/function_ref.h"
#include "absl/status/status.h"
#include "absl/status/statusor.h"
#include "freelist/quantity.h"
#include "freelist/result.h"
#include "runtime/base/locks.h"
#include "runtime/base/per_thread.h"
#include "runtime/base/snapshot.h"
#include "runtime/pages/space.h"
#include "runtime/spaces/gc/block_store.h"
#include "runtime/spaces/gc/block_table.h"
#include "runtime/spaces/gc/marker.h"
#include "runtime/spaces/gc/mutator.h"
#include "runtime/spaces/gc/references.h"
#include "runtime/spaces/gc/size_class.h"
#include "runtime/spaces/gc/world.h"

namespace unitheap::gc {

struct CollectorOptions {
  RootsCallback roots;
  MarkerOptions marker;
  bool scan_stacks = false;
  // A collection is due when the objects have grown to both of these: a size,
  // and a percentage more than survived the last one.
  Bytes min_heap{size_t{4} << 20};
  size_t growth_percent = 100;
  // Unless 0: collect, poison and verify at every so many allocations.
  size_t stress = 0;
};

// Thread-safe. A call that takes a mutator needs one that this thread may use
// (Mutator::WhyUnusable), and only Find may be called from a callback.
//
// A collection that meets a bad reference fails as Marker::status() says, and
// one that cannot scan a stack with FailedPrecondition.
class Collector final : public Space {
 public:
  static constexpr size_t kMaxObjectBytes = BytesIn(kMaxPages).value();

  Collector(SpaceContext context, const CollectorOptions& options);

  // ---- Threads (collector_threads.cc)

  absl::StatusOr<Mutator*> Attach(RootsCallback roots);
  void Detach(Mutator& self);
  void Safepoint(Mutator& self);
  void Park(Mutator& self, absl::FunctionRef<void()> blocking);

  // ---- Allocation (collector_allocation.cc); `bytes` is 1 to kMaxObjectBytes

  // Allocates within the mutator's present block, or gives null.
  void* TryAllocate(Mutator& self, size_t bytes, Kind kind) {
    if (bytes > kMaxSmallBytes) return nullptr;
    return self.allocators[AllocatorIndex(ClassOf(bytes), kind)].Allocate(
        table_);
  }
  // Collects if that is due or needed. Null means out of memory.
  absl::StatusOr<void*> Allocate(Mutator& self, size_t bytes, Kind kind);

  // ---- Collection and queries (collector.cc)

  absl::Status Collect(Mutator& self);

  // False if a range starts there already, or if none does.
  bool AddRange(const void* first, size_t bytes);
  bool RemoveRange(const void* first);

  // Whether this thread is in one of this collector's callbacks, and so holds
  // the lock already.
  bool InCallback() const {
    return Marker::Current() != nullptr &&
           &Marker::Current()->table() == &table_;
  }

  // The object that `address` points into; empty if there is none.
  std::span<std::byte> Find(const void* address);

  Result<WeakId> CreateWeak(void* object);
  std::optional<void*> GetWeak(WeakId id);
  bool DestroyWeak(WeakId id);
  Error FinalizeLater(void* object);
  void* NextFinalizable();

  absl::Status Init() override;
  void RepairInChild() override;
  void AddTo(SpaceSnapshot& space, CountPages count_pages) override;
  absl::Status Verify() override;

 private:
  using Clock = std::chrono::steady_clock;

  // A thread's innermost mutator.
  struct Attachment final : ThreadState {
    void Vacate() override;
    Mutator* innermost = nullptr;
  };

  // Both end a thread's mutators from `innermost` out to, but not, `kept`. The
  // first is for this thread, and updates its slot too.
  void DetachNested(Mutator* innermost, Mutator* kept);
  void RemoveNested(Mutator* innermost, const Mutator* kept);

  absl::StatusOr<void*> MakeRoomAndPlace(Mutator& self, size_t bytes,
                                         Kind kind);
  // False if the VM has no limit callback.
  bool AskVmForMemory(Mutator& self, Bytes wanted);
  // Null at a limit. These hold no lock on entry, and never collect.
  void* Place(Mutator& self, size_t bytes, Kind kind);
  void* PlaceLarge(size_t bytes, Kind kind);
  bool Refill(Mutator& self, size_t size_class, Kind kind);
  bool HasTightLimit();

  // Collects, and if that succeeds runs `before_resuming` with no lock held.
  absl::Status CollectThen(Mutator& self,
                           absl::FunctionRef<void()> before_resuming);
  void RecordCollection(Bytes reclaimed, Clock::duration pause);

  // The rest need the lock.
  absl::Status MarkAndSweep();
  absl::Status CheckStacks();
  void VisitRoots(Marker& marker);
  void CloseAllocators(Mutator& mutator);
  std::span<std::byte> FindLocked(const void* address);
  Error CheckIsObject(const void* address);
  absl::Status VerifyLocked();

  const CollectorOptions options_;
  std::atomic<uint64_t> stress_clock_{0};
  // What survived the last collection, and the value of store_.allocated() at
  // which the next is due. They change only while the world is stopped.
  Bytes live_;
  Bytes next_collection_;

  // Held throughout a collection, and briefly otherwise.
  Mutex mutex_;
  BlockTable table_;
  BlockStore store_;
  World world_;
  std::map<const void*, size_t> ranges_;
  WeakTable weak_table_;
  FinalizationQueue finalization_;

  // Has its own lock, so that reading it never waits for a collection.
  SpinLock stats_lock_;
  GcSnapshot stats_;

  // Last, so that it is destroyed first, after which no exiting thread calls
  // in.
  PerThread<Attachment> attachments_;
};

}  // namespace unitheap::gc

#endif  // UNITHEAP_RUNTIME_SPACES_GC_COLLECTOR_H_
