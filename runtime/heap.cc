#include "runtime/heap.h"

#include <algorithm>
#include <mutex>

#include "absl/cleanup/cleanup.h"
#include "absl/strings/str_cat.h"
#include "runtime/base/interruption.h"
#include "runtime/base/thread_record.h"
#include "runtime/heap_registry.h"
#include "runtime/os/shared_memory.h"
#include "runtime/os/valgrind.h"
#include "runtime/pages/heap_map.h"
#include "runtime/pages/reservation_plan.h"

namespace unitheap {
namespace {

constexpr std::chrono::nanoseconds kShortestPurgePeriod =
    std::chrono::milliseconds(10);

constexpr Pages kFirstPeak = PagesToHold(Bytes(1 << 20));

std::atomic<uint64_t> last_heap_id{0};
UNITHEAP_THREAD_LOCAL bool in_limit_callback = false;

absl::StatusOr<std::unique_ptr<Reservation>> Reserve(
    const HeapOptions& options) {
  auto plans = PlanReservation({.limit = options.limit,
                                .asked = options.reservation,
                                .map_as_it_grows = options.map_as_it_grows,
                                .placement = options.placement,
                                .other_heaps = HeapRegistry::Get().size(),
                                .address_room = options.os->AddressRoom(),
                                .under_valgrind = valgrind::IsRunning()});
  if (!plans.ok()) return plans.status();
  absl::Status refusal;
  for (AddressPlan& plan : *plans) {
    // After a refusal address space is scarce, so take a size only if as much
    // again is left for the rest of the VM.
    if (!refusal.ok() && &plan != &plans->back() &&
        !Mapping::ReserveTable(*options.os, BytesIn(PagesIn(plan.chunks * 2)))
             .ok()) {
      continue;
    }
    plan.huge_pages = options.huge_pages;
    auto reservation = Reservation::Create(*options.os, plan, options.released);
    // Less address space would not bring huge pages.
    if (reservation.ok() || absl::IsAborted(reservation.status())) {
      return reservation;
    }
    refusal = reservation.status();
  }
  return absl::ResourceExhaustedError(absl::StrCat(
      "cannot reserve ", BytesIn(PagesIn(plans->back().chunks)).value() >> 20,
      " MiB of address space: ", refusal.message()));
}

// Null for a heap in private memory, which needs nothing special.
absl::StatusOr<std::unique_ptr<VirtualMemory>> InspectLentMemory(
    VirtualMemory& os, MemoryRange lent) {
  if (lent.empty() || !os.HasForeignMapping(lent)) return nullptr;
  auto shared =
      std::make_unique<SharedMemory>(lent, lent.data(), Access::kReadWrite);
  if (!shared->Discard(lent.first(os.PageSize().value())).ok()) {
    return absl::FailedPreconditionError(
        "the memory must be mapped, and either private and anonymous, or "
        "shared, writable and unlocked");
  }
  return shared;
}

// Null also while another heap records there, as a parent process's may.
absl::StatusOr<std::unique_ptr<profile::Recorder>> OpenRecorder(
    const std::string& path) {
  if (path.empty()) return nullptr;
  auto file = LogFile::Open("trace_file", path, LogFile::Sharing::kOwn);
  if (absl::IsAborted(file.status())) return nullptr;
  if (!file.ok()) return file.status();
  return std::make_unique<profile::Recorder>(*std::move(file));
}

absl::StatusOr<std::optional<LogFile>> OpenLog(const std::string& path) {
  if (path.empty()) return std::nullopt;
  return LogFile::Open("gc_log", path, LogFile::Sharing::kShared);
}

}  // namespace

absl::StatusOr<std::unique_ptr<Heap>> Heap::Create(HeapOptions options) {
  auto lent = InspectLentMemory(*options.os, options.placement.memory);
  if (!lent.ok()) return lent.status();
  if (*lent != nullptr) options.os = lent->get();
  auto reservation = Reserve(options);
  if (!reservation.ok()) return reservation.status();
  auto log = OpenLog(options.gc_log);
  if (!log.ok()) return log.status();
  auto recorder = OpenRecorder(options.trace_file);
  if (!recorder.ok()) return recorder.status();
  return std::unique_ptr<Heap>(new Heap(std::move(options), *std::move(lent),
                                        *std::move(reservation),
                                        *std::move(recorder), *std::move(log)));
}

Heap::Heap(HeapOptions options, std::unique_ptr<VirtualMemory> lent_memory,
           std::unique_ptr<Reservation> reservation,
           std::unique_ptr<profile::Recorder> recorder,
           std::optional<LogFile> log)
    : options_(std::move(options)),
      id_(++last_heap_id),
      lent_memory_(std::move(lent_memory)),
      reservation_(std::move(reservation)),
      profiler_(options_.profile, std::move(recorder)),
      log_(std::move(log)) {
  reservation_->budget().set_limit(options_.limit);
  if (options_.purge_at_peak) reservation_->purger().KeepToPeak();
  if (options_.purge_delay.has_value()) {
    purge_chore_.emplace(std::max(*options_.purge_delay, kShortestPurgePeriod),
                         [this] {
                           PurgeIdlePages(/*stale_only=*/true).IgnoreError();
                           return has_aging_pages_.load();
                         });
    if (options_.purge_thread) reservation_->set_purge_chore(&*purge_chore_);
  }
  spaces_.reserve(kMaxSpaces);
  HeapRegistry::Get().Add(*this);
}

Heap::~Heap() {
  const NoThreadStarts no_thread_starts;
  while (Space* const space = NewestSpace()) DestroySpace(*space);
  // Until the spaces were gone, an exiting thread could request it.
  purge_chore_.reset();
  HeapRegistry::Get().Remove(*this);
}

Space* Heap::NewestSpace() {
  const SharedLockGuard guard(spaces_mutex_);
  return spaces_.empty() ? nullptr : spaces_.back().get();
}

absl::Status Heap::Adopt(std::unique_ptr<Space> space,
                         const SpaceOptions& options) {
  if (options.extent == Chunks(0)) {
    return absl::InvalidArgumentError("extent must not be 0");
  }
  absl::Status status =
      CheckLimit(options.limit, reservation_->addresses().pages());
  if (!status.ok()) return status;
  space->pages().budget().set_limit(options.limit);
  // An extent needs whole chunks, which idle pages may be holding.
  if (options.extent.has_value()) ReclaimIdlePages();
  status = space->pages().Open(space.get(), space->id(), options.extent);
  if (status.ok()) status = space->Init();
  if (!status.ok()) return status;
  const LockGuard guard(spaces_mutex_);
  space->tracker().Refresh();
  spaces_.push_back(std::move(space));
  UpdateResidentLimit();
  return absl::OkStatus();
}

void Heap::DestroySpace(Space& space) {
  // Declared first so that it is destroyed with no lock held.
  std::unique_ptr<Space> doomed;
  const LockGuard guard(spaces_mutex_);
  const auto found =
      std::find_if(spaces_.begin(), spaces_.end(),
                   [&](const auto& owned) { return owned.get() == &space; });
  doomed = std::move(*found);
  spaces_.erase(found);
  UpdateResidentLimit();
}

absl::Status Heap::SetLimit(Pages limit) {
  return ChangeLimit(reservation_->budget(), limit);
}

absl::Status Heap::SetLimit(Space& space, Pages limit) {
  return ChangeLimit(space.pages().budget(), limit);
}

absl::Status Heap::ChangeLimit(Budget& budget, Pages limit) {
  absl::Status status = CheckLimit(limit, reservation_->addresses().pages());
  if (!status.ok()) return status;
  budget.set_limit(limit);
  // Caches and credit serve requests without asking the budget.
  ReclaimIdlePages();
  const SharedLockGuard guard(spaces_mutex_);
  UpdateResidentLimit();
  return absl::OkStatus();
}

Error Heap::SetReserve(Pages reserve) {
  if (reserve > addresses().pages()) return Error::kTooLarge;
  Budget& budget = reservation_->budget();
  const Pages before = budget.reserve();
  budget.set_reserve(reserve);
  const auto fits = [&] {
    return budget.charged() + reserve <= budget.limit();
  };
  if (reserve <= before || fits()) return Error::kOk;
  ReclaimIdlePages();
  if (fits()) return Error::kOk;
  budget.set_reserve(before);
  last_shortage = {Bound::kHeapLimit, reserve - before, budget.charged(),
                   budget.limit(), before};
  return Error::kOutOfMemory;
}

// If every space has a limit, their sum is a limit of the heap too.
void Heap::UpdateResidentLimit() {
  Pages sum = spaces_.empty() ? kNoLimit : Pages(0);
  for (const auto& space : spaces_) {
    const Pages limit = space->pages().budget().limit();
    sum = sum == kNoLimit || limit == kNoLimit ? kNoLimit : sum + limit;
  }
  reservation_->purger().SetResidentLimit(
      std::min(sum, reservation_->budget().limit()));
}

void Heap::SetLimitCallback(LimitCallback callback) {
  std::shared_ptr<const LimitCallback> shared;
  if (callback) shared = std::make_shared<LimitCallback>(std::move(callback));
  const LockGuard guard(callback_lock_);
  limit_callback_.swap(shared);
}

bool Heap::AskVmForMemory(Space& space, Bytes wanted) {
  callback_lock_.lock();
  const auto callback = limit_callback_;
  callback_lock_.unlock();
  if (callback == nullptr || in_limit_callback) return false;
  in_limit_callback = true;
  const absl::Cleanup leave = [] { in_limit_callback = false; };
  (*callback)(space, wanted);
  return true;
}

void Heap::NoteOutOfMemory() {
  if (options_.on_out_of_memory) options_.on_out_of_memory();
}

void Heap::Log(std::string_view line) {
  const LockGuard guard(log_mutex_);
  if (log_.has_value()) log_->Add(line);
}

void Heap::WatchPeaks(std::function<void()> on_peak) {
  on_peak_ = std::move(on_peak);
  next_peak_ = kFirstPeak;
}

void Heap::NotePeak() {
  // The exit handlers of a signal may be allocating.
  if (CriticalSection::Inside() || ThreadSlot::ThisThreadIsInFastPath() ||
      profile::NoSamples::InForce() ||
      WhatASignalInterrupted() == Interrupted::kMalloc) {
    return;
  }
  const Pages now = reservation_->budget().charged();
  Pages due = next_peak_;
  if (now >= due &&
      next_peak_.compare_exchange_strong(due, now + Pages(now.value() / 10))) {
    on_peak_();
  }
}

void Heap::SetProfiling(Bytes mean) {
  const SharedLockGuard guard(spaces_mutex_);
  profiler_.SetMean(mean);
  for (const auto& space : spaces_) space->tracker().Refresh();
}

void Heap::TryCensus(Space::Instant asked_at, absl::Status& status) {
  const SharedLockGuard guard(spaces_mutex_);
  for (const auto& space : spaces_) {
    const absl::Status one = space->TryCensus(asked_at);
    if (status.ok() || absl::IsAborted(one)) status = one;
  }
}

void Heap::ReclaimIdlePages() {
  const SharedLockGuard guard(spaces_mutex_);
  for (const auto& space : spaces_) {
    space->Trim();
    space->pages().Trim();
  }
}

absl::Status Heap::Purge() {
  const NoThreadStarts nothing_will_be_left_for_one;
  ThreadRecord::RetireExited();
  return PurgeIdlePages(/*stale_only=*/false);
}

void Heap::RequestBackgroundPurge() {
  if (purge_chore_.has_value()) purge_chore_->Request();
}

absl::Status Heap::Tick() {
  const Clock::time_point now = Clock::now();
  Clock::time_point last = last_tick_.load();
  const bool due = options_.purge_delay.has_value() &&
                   now - last >= *options_.purge_delay &&
                   last_tick_.compare_exchange_strong(last, now);
  return due ? PurgeIdlePages(/*stale_only=*/true) : absl::OkStatus();
}

absl::Status Heap::PurgeIdlePages(bool stale_only) {
  if (stale_only) last_tick_ = Clock::now();
  ReclaimIdlePages();
  bool aging = false;
  {
    const SharedLockGuard guard(spaces_mutex_);
    for (const auto& space : spaces_) aging |= space->PurgeInside(stale_only);
  }
  absl::Status status = reservation_->purger().Purge(stale_only);
  has_aging_pages_ = aging || reservation_->purger().HasAgingPages();
  return status;
}

HeapSnapshot Heap::Snapshot() {
  HeapSnapshot heap;
  heap.id = id_;
  heap.name = options_.name;
  heap.reserved = reservation_->addresses().pages();
  heap.uptime = Clock::now() - created_;

  const SharedLockGuard guard(spaces_mutex_);
  for (const auto& space : spaces_) {
    SpaceSnapshot& snapshot = heap.spaces.emplace_back();
    snapshot.id = space->id();
    snapshot.name = space->name();
    snapshot.kind = space->kind();
    snapshot.failures = space->failures();
    space->report().AddTo(snapshot);
  }
  SnapshotAllocators(0, heap);
  return heap;
}

// The calls nest, so that every allocator holds still while pages are counted.
void Heap::SnapshotAllocators(size_t first, HeapSnapshot& heap) {
  if (first == spaces_.size()) return SnapshotPages(heap);
  spaces_[first]->AddTo(heap.spaces[first],
                        [&]() ABSL_SHARED_LOCKS_REQUIRED(spaces_mutex_) {
                          SnapshotAllocators(first + 1, heap);
                        });
}

void Heap::SnapshotPages(HeapSnapshot& heap) {
  const LockGuard frozen(*reservation_);
  for (size_t i = 0; i < spaces_.size(); ++i) {
    spaces_[i]->pages().AddTo(heap.spaces[i]);
  }
  heap.limit = reservation_->budget().limit();
  const ChunkMap& chunk_map = reservation_->chunk_map();
  chunk_map.lock().AssertHeld();
  heap.unowned_resident = chunk_map.unowned_resident();
  heap.huge = reservation_->frames().huge();
  heap.metadata = reservation_->MetadataBytes();
}

HeapMapSnapshot Heap::Map(size_t most_runs) {
  std::vector<PageRange> executable;
  {
    const SharedLockGuard guard(spaces_mutex_);
    for (const auto& space : spaces_) space->ListExecutable(executable);
  }
  HeapMapSnapshot map =
      MapPages(*reservation_, std::move(executable), most_runs);
  map.heap_id = id_;
  return map;
}

absl::Status Heap::Verify() {
  const SharedLockGuard guard(spaces_mutex_);
  absl::Status status;
  for (const auto& space : spaces_) status.Update(space->Verify());
  const LockGuard frozen(*reservation_);
  status.Update(reservation_->Verify());
  for (const auto& space : spaces_) {
    status.Update(space->pages().Verify());
  }
  return status;
}

void Heap::RepairInChild() {
  const SharedLockGuard guard(spaces_mutex_);
  for (const auto& space : spaces_) space->RepairInChild();
}

}  // namespace unitheap
