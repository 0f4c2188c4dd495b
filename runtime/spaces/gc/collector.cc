#include "runtime/spaces/gc/collector.h"

#include <algorithm>
#include <utility>

#include "absl/cleanup/cleanup.h"
#include "runtime/os/threads.h"

namespace unitheap::gc {
namespace {

// However little survives, collections are at least this far apart.
constexpr Bytes kLeastAllowance{size_t{64} << 10};

// How much may be allocated before the next collection.
Bytes Allowance(const CollectorOptions& options, Bytes live) {
  const Bytes to_min_heap =
      std::min(options.min_heap, Bytes(Collector::kMaxObjectBytes)) -
      std::min(options.min_heap, live);
  const Bytes growth(live.value() / 100 * options.growth_percent);
  return std::max({to_min_heap, growth, kLeastAllowance});
}

}  // namespace

Collector::Collector(SpaceContext context, const CollectorOptions& options)
    : Space(std::move(context), SpaceKind::kGc),
      options_(options),
      next_collection_(Allowance(options, Bytes(0))),
      store_(table_, pages()),
      world_(/*open_gates=*/options.stress == 0) {}

absl::Status Collector::Init() {
  const Reservation& reservation = pages().reservation();
  return table_.Open(reservation.address_space());
}

absl::Status Collector::Collect(Mutator& self) {
  return CollectThen(self, [] {});
}

absl::Status Collector::CollectThen(Mutator& self,
                                    absl::FunctionRef<void()> before_resuming) {
  absl::Status status;
  WithRegistersSaved(self, [&] {
    const NoCancellation no_cancellation;
    Lock lock(mutex_);
    const Clock::time_point start = Clock::now();
    world_.Stop(self, lock);
    const absl::Cleanup resume = [&] {
      if (!lock.owns_lock()) lock.lock();
      world_.Resume(self);
    };

    status = MarkAndSweep();
    if (status.ok() && options_.stress != 0) status = VerifyLocked();
    if (!status.ok()) return;
    const Bytes reclaimed = store_.allocated() - live_;
    lock.unlock();
    before_resuming();
    RecordCollection(reclaimed, Clock::now() - start);
  });
  return status;
}

absl::Status Collector::MarkAndSweep() {
  if (absl::Status status = CheckStacks(); !status.ok()) return status;
  for (Mutator& mutator : world_.mutators()) CloseAllocators(mutator);

  Marker marker(table_, options_.marker);
  VisitRoots(marker);
  marker.Drain();
  if (marker.ok()) {
    weak_table_.ClearUnmarked(table_);
    finalization_.QueueUnmarked(marker);
    marker.Drain();
  }
  if (!marker.ok()) {
    store_.ClearMarks();
    return marker.status();
  }
  store_.FreeUnmarked(/*poison=*/options_.stress != 0);
  live_ = marker.marked_bytes();
  next_collection_ = store_.allocated() + Allowance(options_, live_);
  return absl::OkStatus();
}

absl::Status Collector::CheckStacks() {
  for (const Mutator& mutator : world_.mutators()) {
    const Stack& stack = mutator.stack;
    if (stack.high != nullptr &&
        (stack.stopped_at < stack.low || stack.stopped_at > stack.high)) {
      return absl::FailedPreconditionError(
          "a mutator stopped outside its thread's stack, so it cannot be "
          "scanned");
    }
  }
  return absl::OkStatus();
}

void Collector::VisitRoots(Marker& marker) {
  marker.VisitRoots(options_.roots);
  for (const Mutator& mutator : world_.mutators()) {
    marker.VisitRoots(mutator.roots);
    marker.Visit(mutator.newborn);
    if (const Stack& stack = mutator.stack; stack.high != nullptr) {
      marker.VisitConservatively(
          stack.stopped_at, static_cast<size_t>(stack.high - stack.stopped_at));
    }
  }
  for (const auto& [first, bytes] : ranges_) {
    marker.VisitConservatively(first, bytes);
  }
  finalization_.VisitQueued(marker);
}

void Collector::CloseAllocators(Mutator& mutator) {
  for (BumpAllocator& allocator : mutator.allocators) store_.Close(allocator);
  mutator.blocks_acquired = {};
}

void Collector::RecordCollection(Bytes reclaimed, Clock::duration pause) {
  const LockGuard guard(stats_lock_);
  ++stats_.collections;
  stats_.live = live_;
  stats_.reclaimed = reclaimed;
  stats_.pauses.Add(static_cast<uint64_t>(pause.count()));
  stats_.total_pause += pause;
  stats_.max_pause = std::max(stats_.max_pause, pause);
  stats_.last_pause = pause;
}

void Collector::AddTo(SpaceSnapshot& space, CountPages count_pages) {
  count_pages();
  const LockGuard guard(stats_lock_);
  stats_.allocated = store_.allocated();
  space.allocator = stats_;
}

bool Collector::AddRange(const void* first, size_t bytes) {
  const Lock lock(mutex_);
  return ranges_.emplace(first, bytes).second;
}

bool Collector::RemoveRange(const void* first) {
  const Lock lock(mutex_);
  return ranges_.erase(first) != 0;
}

std::span<std::byte> Collector::Find(const void* address) {
  if (InCallback()) return FindLocked(address);
  const Lock lock(mutex_);
  return FindLocked(address);
}

std::span<std::byte> Collector::FindLocked(const void* address) {
  std::byte* const cell =
      table_.Covers(address) ? table_.CellOf(address) : nullptr;
  if (cell == nullptr) return {};
  const Block& block = table_.BlockOf(address);
  const auto has_allocated_it = [&](const Mutator& mutator) {
    const BumpAllocator& allocator =
        mutator.allocators[block.allocator_index()];
    return allocator.block() == &block && allocator.HasPassed(cell);
  };
  if (table_.IsAllocated(cell) ||
      std::any_of(world_.mutators().begin(), world_.mutators().end(),
                  has_allocated_it)) {
    return {cell, block.cell_bytes};
  }
  return {};
}

Error Collector::CheckIsObject(const void* address) {
  const std::span<std::byte> object = FindLocked(address);
  if (object.empty()) return Error::kOutOfRange;
  return object.data() == address ? Error::kOk : Error::kNotABlock;
}

Result<WeakId> Collector::CreateWeak(void* object) {
  const Lock lock(mutex_);
  const Error error = CheckIsObject(object);
  if (error != Error::kOk) return error;
  const std::optional<WeakId> id = weak_table_.Create(object);
  if (!id.has_value()) return Error::kOutOfMemory;
  return *id;
}

std::optional<void*> Collector::GetWeak(WeakId id) {
  const Lock lock(mutex_);
  return weak_table_.Get(id);
}

bool Collector::DestroyWeak(WeakId id) {
  const Lock lock(mutex_);
  return weak_table_.Destroy(id);
}

Error Collector::FinalizeLater(void* object) {
  const Lock lock(mutex_);
  const Error error = CheckIsObject(object);
  if (error != Error::kOk) return error;
  return finalization_.Register(object) ? Error::kOk : Error::kOutOfMemory;
}

void* Collector::NextFinalizable() {
  const Lock lock(mutex_);
  return finalization_.Take();
}

absl::Status Collector::Verify() {
  if (Marker::Current() != nullptr) {
    return absl::FailedPreconditionError(Mutator::kInCallback);
  }
  const Lock lock(mutex_);
  return VerifyLocked();
}

absl::Status Collector::VerifyLocked() {
  absl::Status status;
  Pages in_allocators;
  for (const Mutator& mutator : world_.mutators()) {
    for (const BumpAllocator& allocator : mutator.allocators) {
      if (allocator.block() == nullptr) continue;
      status.Update(table_.Verify(*allocator.block()));
      in_allocators += Pages(allocator.block()->pages);
    }
  }
  status.Update(store_.Verify(in_allocators));

  const auto check = [&](const void* object) {
    if (CheckIsObject(object) == Error::kOk) return;
    status.Update(absl::DataLossError(
        "a weak reference or the finalization queue holds a freed object"));
  };
  weak_table_.ForEachObject(check);
  finalization_.ForEachObject(check);
  return status;
}

}  // namespace unitheap::gc
