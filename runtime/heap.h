// One address reservation, its limit and its spaces.

#ifndef UNITHEAP_RUNTIME_HEAP_H_
#define UNITHEAP_RUNTIME_HEAP_H_

#include <atomic>
#include <chrono>
#include <cstddef>
#include <cstdint>
#include <functional>
#include <memory>
#include <optional>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "absl/status/status.h"
#include "absl/status/statusor.h"
#include "runtime/base/background.h"
#include "runtime/base/locks.h"
#include "runtime/base/page.h"
#include "runtime/base/snapshot.h"
#include "runtime/os/log_file.h"
#include "runtime/os/virtual_memory.h"
#include "runtime/pages/reservation.h"
#include "runtime/pages/space.h"
#include "runtime/pages/vm_tables.h"
#include "runtime/profile/profiler.h"

namespace unitheap {

struct HeapOptions {
  std::string name{};
  Pages limit = kNoLimit;
  // PlanReservation chooses the default.
  std::optional<Chunks> reservation{};
  // Any memory in it is whole, aligned chunks.
  Placement placement{};
  // For a host that may lower its `ulimit -v` later.
  bool map_as_it_grows = false;
  // Without one, pages go back only on demand.
  std::optional<std::chrono::nanoseconds> purge_delay = std::chrono::seconds(1);
  bool purge_thread = true;
  bool purge_at_peak = false;
  HugePages huge_pages = HugePages::kAuto;
  ReleasedPages released = ReleasedPages::kKeep;
  // The mean between samples, or zero for none.
  Bytes profile{};
  // Paths as LogFile takes them, or empty.
  std::string trace_file{};
  std::string gc_log{};
  // Runs, with no lock held, after each request that ends as out of memory.
  std::function<void()> on_out_of_memory{};
  VirtualMemory* os = &VirtualMemory::System();
};

// Thread-safe, and usable in the child of a fork.
class Heap final : public SpaceHost {
 public:
  using LimitCallback = std::function<void(Space& space, Bytes wanted)>;

  static absl::StatusOr<std::unique_ptr<Heap>> Create(HeapOptions options);
  ~Heap();

  // Constructs `T(SpaceContext, args...)`, which the heap then owns.
  template <typename T, typename... Args>
  absl::StatusOr<T*> CreateSpace(std::string name, const SpaceOptions& options,
                                 Args&&... args) {
    auto space =
        std::make_unique<T>(SpaceContext{*this, *reservation_, profiler_,
                                         ++last_space_id_, std::move(name)},
                            std::forward<Args>(args)...);
    T* const created = space.get();
    const absl::Status status = Adopt(std::move(space), options);
    if (!status.ok()) return status;
    return created;
  }
  void DestroySpace(Space& space);

  uint64_t id() const { return id_; }
  static Heap& Of(const Space& space) {
    return static_cast<Heap&>(space.host());
  }
  // Takes no lock, and accepts any address.
  Space* SpaceOf(const void* address) const {
    return reservation_->SpaceOf(address);
  }

  // It delays only the creation and destruction of spaces.
  template <typename Visit>
  void ForEachSpace(Visit visit) {
    const SharedLockGuard guard(spaces_mutex_);
    for (const auto& space : spaces_) visit(*space);
  }

  Pages limit() const { return reservation_->budget().limit(); }
  absl::Status SetLimit(Pages limit);
  absl::Status SetLimit(Space& space, Pages limit);
  void SetLimitCallback(LimitCallback callback);
  // See Budget::reserve. kOutOfMemory if the limit has no room for it.
  Error SetReserve(Pages reserve);

  const AddressRange& addresses() const { return reservation_->addresses(); }
  VmTables& tables() { return tables_; }

  // Gives every free and cached page back to the OS.
  absl::Status Purge();
  // Gives back what has been idle for the purge delay, if that is due.
  absl::Status Tick();
  // With `purge_thread` off, has the background thread tick until nothing idle
  // is left: for a caller that chooses where a thread may start.
  void RequestBackgroundPurge();

  profile::Profiler& profiler() { return profiler_; }
  // Zero stops it.
  void SetProfiling(Bytes mean);
  // Space::TryCensus for each. `status` keeps its first error, unless one is
  // Aborted, which asks for another attempt.
  void TryCensus(Space::Instant asked_at, absl::Status& status);
  // Has `on_peak` run, with no lock held, after an allocation that takes the
  // heap a tenth past its size at the last run. Call it once at most.
  void WatchPeaks(std::function<void()> on_peak);

  // The figures of all spaces but a collector's own are of one moment.
  HeapSnapshot Snapshot();
  HeapMapSnapshot Map(size_t most_runs);
  absl::Status Verify();

  // For HeapRegistry.
  void RepairInChild();

 private:
  using Clock = std::chrono::steady_clock;

  Heap(HeapOptions options, std::unique_ptr<VirtualMemory> lent_memory,
       std::unique_ptr<Reservation> reservation,
       std::unique_ptr<profile::Recorder> recorder, std::optional<LogFile> log);

  void ReclaimIdlePages() override;
  bool AskVmForMemory(Space& space, Bytes wanted) override;
  void NoteOutOfMemory() override;
  bool HasLog() const override { return !options_.gc_log.empty(); }
  void Log(std::string_view line) override;
  void NotePeak() override;

  Space* NewestSpace();
  absl::Status Adopt(std::unique_ptr<Space> space, const SpaceOptions& options);
  absl::Status ChangeLimit(Budget& budget, Pages limit);
  void UpdateResidentLimit() ABSL_SHARED_LOCKS_REQUIRED(spaces_mutex_);
  void SnapshotAllocators(size_t first, HeapSnapshot& heap)
      ABSL_SHARED_LOCKS_REQUIRED(spaces_mutex_);
  void SnapshotPages(HeapSnapshot& heap)
      ABSL_SHARED_LOCKS_REQUIRED(spaces_mutex_);
  absl::Status PurgeIdlePages(bool stale_only);

  const HeapOptions options_;
  const uint64_t id_;
  const Clock::time_point created_ = Clock::now();
  // What `options_.os` points to, if the heap lives in shared memory.
  const std::unique_ptr<VirtualMemory> lent_memory_;
  const std::unique_ptr<Reservation> reservation_;
  VmTables tables_{reservation_->address_space()};
  std::atomic<Clock::time_point> last_tick_{created_};
  std::atomic<bool> has_aging_pages_{false};
  std::atomic<uint64_t> last_space_id_{0};

  profile::Profiler profiler_;
  std::function<void()> on_peak_;
  Mutex log_mutex_;
  std::optional<LogFile> log_ ABSL_GUARDED_BY(log_mutex_);

  // Held exclusively only to add or remove a space.
  SharedMutex spaces_mutex_;
  std::vector<std::unique_ptr<Space>> spaces_ ABSL_GUARDED_BY(spaces_mutex_);

  SpinLock callback_lock_;
  std::shared_ptr<const LimitCallback> limit_callback_
      ABSL_GUARDED_BY(callback_lock_);

  std::optional<Chore> purge_chore_;
};

}  // namespace unitheap

#endif  // UNITHEAP_RUNTIME_HEAP_H_
