// A stop-the-world mark-sweep collector that does not move objects.

#ifndef UNITHEAP_RUNTIME_SPACES_GC_COLLECTOR_H_
#define UNITHEAP_RUNTIME_SPACES_GC_COLLECTOR_H_

#include <atomic>
#include <chrono>
#include <cstddef>
#include <cstdint>
#include <functional>
#include <memory>
#include <optional>
#include <span>

#include "absl/base/thread_annotations.h"
#include "absl/cleanup/cleanup.h"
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
#include "runtime/spaces/gc/census.h"
#include "runtime/spaces/gc/finalization.h"
#include "runtime/spaces/gc/finalizers.h"
#include "runtime/spaces/gc/kind.h"
#include "runtime/spaces/gc/links.h"
#include "runtime/spaces/gc/marker.h"
#include "runtime/spaces/gc/marker_threads.h"
#include "runtime/spaces/gc/mutator.h"
#include "runtime/spaces/gc/overseer.h"
#include "runtime/spaces/gc/pacer.h"
#include "runtime/spaces/gc/roots.h"
#include "runtime/spaces/gc/weak_table.h"
#include "runtime/spaces/gc/world.h"

namespace unitheap::gc {

struct CollectorOptions {
  RootsCallback roots{};
  // For KindId::kTraced. Without a function, that kind is conservative.
  TraceCallback trace{};
  bool scan_stacks = false;
  MarkerOptions marker{};
  PacerOptions pacer{};
  // Unless 0: collect, poison and verify at every so many allocations.
  size_t stress = 0;
  // Unless 0, it stops the mutators that reach no safepoint.
  int stop_signal = 0;
  // The first request that ends as out of memory takes a census.
  bool census_on_oom = false;
  // Unless it is set, a large object of KindId::kLeaf starts with any bytes.
  bool clear_large_leaves = true;
  Overseer* overseer = nullptr;
};

// The start or the end of a collection.
struct Event {
  bool finished;
  Scope scope;
  Cause cause;
  Bytes objects;
  std::chrono::nanoseconds pause;  // So far.
};

// `allocated` and `young` leave out the blocks that mutators are filling.
struct Usage {
  Pages held;       // In blocks that have objects.
  Bytes allocated;  // Ever.
  Bytes uncollectable{};
  // These two are since the last collection.
  Bytes young;
  Bytes freed_by_vm{};
};

// Thread-safe. A call that takes a mutator needs one that this thread may use
// (Mutator::WhyUnusable), and only Find may be called from a callback.
//
// A collection that meets a fault fails as Marker::status() says, and frees
// nothing.
class Collector final : public Space {
 public:
  static constexpr size_t kMaxObjectBytes = BytesIn(kMaxPages).value();

  using Observer = std::function<void(const Event&)>;
  using ObjectVisitor =
      absl::FunctionRef<void(std::span<std::byte> object, KindId kind)>;

  Collector(SpaceContext context, const CollectorOptions& options);

  // ---- Threads and stacks (collector_threads.cc)

  absl::StatusOr<Mutator*> Attach(RootsCallback roots);
  void Detach(Mutator& self);
  void Park(Mutator& self, absl::FunctionRef<void()> blocking);
  // Parks it for good, and has its stack left unread.
  void Deactivate(Mutator& self);
  // Lets a parked mutator run for the length of a call.
  void Unparked(Mutator& self, absl::FunctionRef<void()> body);
  // This thread's innermost, or null.
  Mutator* MyMutator() const {
    const Attachment* const attachment = attachments_.Mine();
    return attachment != nullptr ? attachment->innermost : nullptr;
  }
  // False, without a call, if this is not a stack that the collector knows.
  bool SwitchStack(Mutator& self, absl::FunctionRef<void()> switch_away);
  // Each chosen mutator stays stopped until it is let go, and collections go on
  // meanwhile. This thread's own stops at its next safepoint. Holding needs a
  // stop signal, and the caller keeps collections and other holders out.
  using Choice = absl::FunctionRef<bool(const Mutator&)>;
  void HoldMutators(Hold reason, Choice chosen);
  void LetMutatorsGo(Hold reason, Choice chosen);
  bool HasMutator(Choice chosen);

  // ---- Allocation (collector_allocation.cc); `bytes` is 1 to kMaxObjectBytes

  // Allocates within the mutator's present block, or gives null.
  void* TryAllocate(Mutator& self, size_t bytes, KindId kind);
  // The same for about a page of objects, linked through their first words.
  bool TryAllocateList(Mutator& self, size_t bytes, KindId kind, void** first);
  // Collects if that is due or needed. Null means out of memory, and so does
  // ResourceExhausted, which says more.
  absl::StatusOr<void*> Allocate(Mutator& self, size_t bytes, KindId kind);

  // For a collector without generations. A refusal changes nothing.
  Error Free(Mutator& self, void* object);

  // Lets a waiting collection run, or starts one that is due.
  absl::Status Safepoint(Mutator& self) { return CollectIfDue(self, {}); }
  // Counts toward the next collection, which it leaves to a safepoint.
  void NoteExternal(Mutator& self, Bytes bytes);

  // ---- Collection (collection.cc)

  // Without generations, every collection is full.
  absl::Status Collect(Mutator& self, Scope scope);
  // Collects fully, and visits what is left before any mutator runs again.
  absl::Status Walk(Mutator& self, ObjectVisitor visit);

  // The write barrier's slow path, for an address that the mutator's
  // InlineState covers.
  void NoteWrite(Mutator& self, const void* object, const void* first,
                 size_t bytes) {
    if (!self.remembered.Add(table_, static_cast<const std::byte*>(object),
                             static_cast<const std::byte*>(first), bytes)) {
      ForceFullCollection();
    }
  }
  // For a write that no set remembers. Any thread may call it at any time.
  void ForceFullCollection() { must_be_full_ = true; }

  // ---- Census (collector_census.cc), which the stats then hold

  void SetTypeNamer(TypeNamer namer);
  absl::Status TakeCensus(Mutator& self);
  // From any other thread. It only marks, since the VM may count on nothing
  // being freed just now. It is Unavailable if no mutator is attached, when the
  // VM need not keep its roots ready.
  absl::Status TryCensus(Instant asked_at) override;

  // ---- Set-up and queries (collector.cc)

  // Empty if there are kMaxKinds already.
  std::optional<KindId> DefineKind(Kind kind);
  size_t kinds() const { return kinds_.load(std::memory_order_relaxed); }
  void SetObserver(Observer observer);

  class Lock;
  // The blocks that mutators are filling too.
  void ForEachBlock(const Lock& lock,
                    absl::FunctionRef<void(const Block&)> visit);

  // Has this thread's next allocation collect, if that is due.
  void CloseGateIfDue(const Lock& lock);

  // These need no lock, so a signal handler may call them.
  Usage usage() const;
  const BlockTable& table() const { return table_; }
  size_t markers() const { return markers_; }
  bool AnyFinalizerIsReady() const ABSL_NO_THREAD_SAFETY_ANALYSIS {
    return finalizers_.AnyIsReady();
  }
  Bytes allocated() const ABSL_NO_THREAD_SAFETY_ANALYSIS {
    return store_.allocated();
  }

  // Gives what `use(roots)` does, with the lock held.
  template <typename Use>
  auto WithRoots(Use use) {
    const LockGuard guard(mutex_);
    return use(roots_);
  }

  // Whether this thread is in one of this collector's callbacks, for which the
  // lock is held already.
  bool InCallback() const { return CallbackScope::Current() == &table_; }

  // The object that `address` points into; empty if there is none.
  std::span<std::byte> Find(const void* address);

  Result<WeakId> CreateWeak(void* object);
  std::optional<void*> GetWeak(WeakId id);
  bool DestroyWeak(WeakId id);
  Error FinalizeLater(Mutator& self, void* object);
  void* NextFinalizable(Mutator& self);

  absl::Status Init() override;
  void Trim() override;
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

  struct Request {
    size_t bytes = 0;
    KindId kind = KindId::kLeaf;
  };

  // What a collection is to be.
  struct Order {
    Scope scope;
    Cause cause;
    Census* census = nullptr;
  };

  // Gives what `use()` does, with the lock held, which a callback does already.
  template <typename Use>
  auto Locked(Use use) {
    if (InCallback()) return use();
    const LockGuard guard(mutex_);
    return use();
  }

  // Gives what `use()` does, with the lock let go meanwhile.
  template <typename Use>
  auto Unlocked(Use use) ABSL_NO_THREAD_SAFETY_ANALYSIS {
    mutex_.unlock();
    const absl::Cleanup relock = [&]() ABSL_NO_THREAD_SAFETY_ANALYSIS {
      mutex_.lock();
    };
    return use();
  }

  // ---- collector_threads.cc

  // Both end a thread's mutators from `innermost` out to, but not, `kept`. The
  // first is for this thread, and updates its attachment too.
  void DetachNested(Mutator* innermost, Mutator* kept);
  void RemoveNested(Mutator* innermost, const Mutator* kept);

  // ---- collector_allocation.cc

  absl::Status CollectIfDue(Mutator& self, Request request);
  Demand DemandWith(Request request) ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);
  // The most pages that the limits leave to this space.
  Pages Capacity();
  // Tells the tracker of the object that was just placed, if it must know.
  void Report(Mutator& self) ABSL_LOCKS_EXCLUDED(mutex_);
  // Null at a limit. These never collect.
  void* TryPlace(Mutator& self, Request request);
  bool TryPlaceList(Mutator& self, Request request, void** first);
  void* Place(Mutator& self, Request request) ABSL_LOCKS_EXCLUDED(mutex_);
  void* PlaceOrReclaim(Mutator& self, Request request)
      ABSL_LOCKS_EXCLUDED(mutex_);
  void* Reuse(FreedBatch& freed, size_t cell_bytes);
  Error FreeWhileRunning(Mutator& self, void* object);
  void* PlaceLarge(Mutator& self, Request request) ABSL_LOCKS_EXCLUDED(mutex_);
  bool Refill(Mutator& self, Request request) ABSL_LOCKS_EXCLUDED(mutex_);
  absl::Status Stress(Mutator& self, void* newborn);

  // ---- collector_limit.cc

  class LimitHandler;
  absl::StatusOr<void*> PlaceAtLimit(Mutator& self, Request request);

  // ---- collection.cc

  // Stops the world and collects, if the overseer allows. If that succeeds it
  // runs `then` before the world resumes. The lock is released while it waits.
  absl::Status CollectThen(Mutator& self, Order order,
                           absl::FunctionRef<void()> then)
      ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);
  absl::Status CollectWithHelpers(Mutator& self, Order order,
                                  absl::FunctionRef<void()> then)
      ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);
  absl::Status StopAndCollect(Mutator& self, Order order,
                              absl::FunctionRef<void()> then)
      ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);
  size_t MarkersWorthUsing() const ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);
  absl::Status CollectStopped(Order order, Clock::time_point start,
                              Bytes& before)
      ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);
  Marking PlanMarking(Census* census) ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);
  void MarkReachable(Marker& marker, Marking& marking, Outcome& outcome)
      ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);
  absl::Status Mark(Outcome& outcome, Census* census)
      ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);
  void VisitGlobalRoots(Marker& marker, Outcome& outcome)
      ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);
  void VisitThreadsRoots(Marker& marker, Outcome& outcome)
      ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);
  void KeepSpareBlocks(const Event& event)
      ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);
  void ForgetAges() ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);
  void ShowOldObjects(Mutator& mutator) ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);
  void Notify(const Event& event) ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);
  void RecordCollection(Scope scope, Clock::duration pause)
      ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);
  void LogCollection(Order order, Bytes before);

  // ---- collector_census.cc

  // Marks, and then forgets the marks. Aborted if a mutator is slow to stop.
  absl::Status StopAndSurvey(Mutator& self, Census& census)
      ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);
  absl::Status Publish(const Census& census, Clock::duration pause);

  // ---- collector.cc

  std::span<std::byte> FindLocked(const void* address)
      ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);
  Error CheckIsObject(const void* address)
      ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);
  absl::Status VerifyLocked() ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);

  const CollectorOptions options_;
  const size_t markers_;
  std::atomic<size_t> kinds_{0};
  std::atomic<uint64_t> stress_clock_{0};
  std::atomic<bool> must_be_full_{false};
  std::atomic<bool> has_run_out_{false};
  // Some mutator has registered an object since the last collection.
  std::atomic<bool> has_registrations_{false};

  // Held throughout a collection, and briefly otherwise.
  Mutex mutex_;
  // A mutator reads the parts that describe its own blocks with no lock.
  BlockTable table_;
  BlockStore store_ ABSL_GUARDED_BY(mutex_);
  Pacer pacer_ ABSL_GUARDED_BY(mutex_);
  Bytes external_ ABSL_GUARDED_BY(mutex_);  // Since the last collection.
  const std::unique_ptr<World> world_ ABSL_PT_GUARDED_BY(mutex_);
  Roots roots_ ABSL_GUARDED_BY(mutex_);
  WeakTable weak_table_ ABSL_GUARDED_BY(mutex_);
  Finalization finalization_ ABSL_GUARDED_BY(mutex_);
  Finalizers finalizers_ ABSL_GUARDED_BY(mutex_);
  Links short_links_ ABSL_GUARDED_BY(mutex_){table_};
  Links long_links_ ABSL_GUARDED_BY(mutex_){table_};
  InteriorPointers interior_ ABSL_GUARDED_BY(mutex_);
  bool has_uncollectable_kind_ ABSL_GUARDED_BY(mutex_) = false;
  // The one that last asked for the queue's next object.
  const Mutator* finalizer_ ABSL_GUARDED_BY(mutex_) = nullptr;
  Observer observer_ ABSL_GUARDED_BY(mutex_);
  TypeNamer namer_ ABSL_GUARDED_BY(mutex_);
  // The latest request from outside, over all of its attempts.
  struct {
    Instant asked_at;
    Clock::duration pause{};
    bool is_met = false;
  } survey_ ABSL_GUARDED_BY(mutex_);

  // They have their own lock, so that reading them waits for no collection.
  SpinLock stats_lock_;
  GcSnapshot stats_ ABSL_GUARDED_BY(stats_lock_);

  // Last, so that it is destroyed first, after which no exiting thread calls
  // in.
  PerThread<Attachment> attachments_;
};

// Keeps collections out, and opens the parts that a VM may reach for. Its
// holder counts as a callback. Taking it is a safepoint, unless a callback
// does.
class Collector::Lock {
 public:
  explicit Lock(Collector& collector);
  ~Lock();
  Lock(const Lock&) = delete;
  Lock& operator=(const Lock&) = delete;

  Finalizers& finalizers;
  // The first are cleared before finalization, the second only when the object
  // is freed.
  Links& short_links;
  Links& long_links;
  InteriorPointers& interior;
  Pacer& pacer;
  const BlockStore& store;

 private:
  Collector& collector_;
  std::optional<CallbackScope> scope_;
};

}  // namespace unitheap::gc

#endif  // UNITHEAP_RUNTIME_SPACES_GC_COLLECTOR_H_
