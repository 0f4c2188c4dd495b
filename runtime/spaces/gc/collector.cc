// A collector's set-up, and the questions that it answers.

#include "runtime/spaces/gc/collector.h"

#include <algorithm>
#include <utility>

#include "runtime/spaces/gc/layout.h"
#include "runtime/spaces/gc/safepoint_world.h"

namespace unitheap::gc {

Collector::Collector(SpaceContext context, const CollectorOptions& options)
    : Space(std::move(context), SpaceKind::kGc),
      options_(options),
      markers_(options.marker.threads != 0 ? options.marker.threads
                                           : UsefulMarkers()),
      store_(table_, pages()),
      pacer_(options.pacer),
      world_(std::make_unique<SafepointWorld>(
          mutex_, /*open_gates=*/options.stress == 0)) {}

absl::Status Collector::Init() {
  const bool precise = options_.trace.function != nullptr;
  DefineKind({.name = "traced",
              .layout = *Layout::Parse("[?]"),
              .trace = options_.trace,
              .serial = precise && options_.marker.threads == 0});
  DefineKind({.name = "leaf"});
  return table_.Open(pages().reservation());
}

std::optional<KindId> Collector::DefineKind(Kind kind) {
  const LockGuard guard(mutex_);
  if (store_.kinds() == kMaxKinds) return std::nullopt;
  const KindId id = store_.AddKind(std::move(kind));
  kinds_ = store_.kinds();
  return id;
}

void Collector::SetObserver(Observer observer) {
  const LockGuard guard(mutex_);
  std::swap(observer_, observer);
}

void Collector::Trim() {
  if (CallbackScope::Current() != nullptr) return;
  const LockGuard guard(mutex_);
  store_.KeepSpare(Pages(0));
}

// The store's counts are atomic, and the stats must not wait for its lock.
void Collector::AddTo(SpaceSnapshot& space,
                      CountPages count_pages) ABSL_NO_THREAD_SAFETY_ANALYSIS {
  count_pages();
  space.pages.cached = std::min(space.pages.used, store_.spare());
  space.pages.used -= space.pages.cached;
  const LockGuard guard(stats_lock_);
  stats_.allocated = store_.allocated();
  space.allocator = stats_;
}

std::span<std::byte> Collector::Find(const void* address) {
  if (InCallback()) {
    mutex_.AssertHeld();
    return FindLocked(address);
  }
  const LockGuard guard(mutex_);
  return FindLocked(address);
}

std::span<std::byte> Collector::FindLocked(const void* address) {
  const std::span<std::byte> cell = table_.CellOf(address);
  if (cell.empty() || LoadState(table_.StateOf(cell.data())) == 0) return {};
  for (const Mutator& mutator : world_->mutators()) {
    if (mutator.HasReserved(table_, cell.data())) return {};
  }
  return cell;
}

Error Collector::CheckIsObject(const void* address) {
  const std::span<std::byte> object = FindLocked(address);
  if (object.empty()) return Error::kOutOfRange;
  return object.data() == address ? Error::kOk : Error::kNotABlock;
}

Result<WeakId> Collector::CreateWeak(void* object) {
  const LockGuard guard(mutex_);
  const Error error = CheckIsObject(object);
  if (error != Error::kOk) return error;
  const std::optional<WeakId> id = weak_table_.Create(object);
  if (!id.has_value()) return Error::kOutOfMemory;
  return *id;
}

std::optional<void*> Collector::GetWeak(WeakId id) {
  const LockGuard guard(mutex_);
  return weak_table_.Get(id);
}

bool Collector::DestroyWeak(WeakId id) {
  const LockGuard guard(mutex_);
  return weak_table_.Destroy(id);
}

Error Collector::FinalizeLater(Mutator& self, void* object) {
  if (!table_.HasState(object) ||
      self.HasReserved(table_, static_cast<std::byte*>(object))) {
    const LockGuard guard(mutex_);
    const Error error = CheckIsObject(object);
    if (error != Error::kOk) return error;
  }
  // Growing is a critical section, so that a fork copies the list whole.
  const CriticalSection section;
  if (self.registrations.empty()) has_registrations_ = true;
  return self.registrations.Push(object) ? Error::kOk : Error::kOutOfMemory;
}

void* Collector::NextFinalizable(Mutator& self) {
  const LockGuard guard(mutex_);
  finalizer_ = &self;
  return finalization_.Take();
}

absl::Status Collector::Verify() {
  if (CallbackScope::Current() != nullptr) {
    return absl::FailedPreconditionError(CallbackScope::kRefusal);
  }
  const LockGuard guard(mutex_);
  return VerifyLocked();
}

absl::Status Collector::VerifyLocked() {
  const bool generational = options_.pacer.generational;
  absl::Status status;
  Pages in_allocators;
  for (const Mutator& mutator : world_->mutators()) {
    mutator.ForEachOpenBlock([&](const Block& block) {
      status.Update(table_.Verify(block, generational));
      in_allocators += Pages(block.pages);
    });
  }
  status.Update(store_.Verify(in_allocators, generational));

  const auto check = [&](const void* object) {
    if (table_.HasState(object)) return;
    status.Update(absl::DataLossError(
        "a weak reference or the finalization queue holds a freed object"));
  };
  weak_table_.ForEachObject(check);
  finalization_.ForEachObject(check);
  return status;
}

}  // namespace unitheap::gc
