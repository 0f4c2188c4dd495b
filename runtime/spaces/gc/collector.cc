// A collector's set-up, and the questions that it answers.

#include "runtime/spaces/gc/collector.h"

#include <algorithm>
#include <utility>

#include "runtime/spaces/gc/layout.h"
#include "runtime/spaces/gc/safepoint_world.h"
#include "runtime/spaces/gc/signal_world.h"

namespace unitheap::gc {
namespace {

std::unique_ptr<World> MakeWorld(Mutex& mutex,
                                 const CollectorOptions& options) {
  const bool open_gates = options.stress == 0;
  if (options.stop_signal == 0)
    return std::make_unique<SafepointWorld>(mutex, open_gates);
  return std::make_unique<SignalWorld>(mutex, open_gates, options.stop_signal);
}

}  // namespace

Collector::Collector(SpaceContext context, const CollectorOptions& options)
    : Space(std::move(context), SpaceKind::kGc),
      options_(options),
      markers_(options.marker.threads != 0 ? options.marker.threads
                                           : UsefulMarkers()),
      store_(table_, pages()),
      pacer_(options.pacer),
      world_(MakeWorld(mutex_, options)) {}

absl::Status Collector::Init() {
  if (options_.stop_signal != 0 &&
      (!options_.scan_stacks || options_.pacer.generational)) {
    return absl::InvalidArgumentError(
        "stop_signal needs scan_stacks=yes and generational=no");
  }
  const bool precise = options_.trace.function != nullptr;
  DefineKind({.name = "traced",
              .layout = *Layout::Parse("[?]"),
              .trace = options_.trace,
              .serial = precise && options_.marker.threads == 0});
  DefineKind({.name = "leaf"});
  const LockGuard guard(mutex_);
  const absl::Status status = world_->Init();
  return status.ok() ? table_.Open(pages().reservation()) : status;
}

std::optional<KindId> Collector::DefineKind(Kind kind) {
  return Locked([&]() -> std::optional<KindId> {
    mutex_.AssertHeld();
    if (store_.kinds() == kMaxKinds) return std::nullopt;
    has_uncollectable_kind_ |= kind.uncollectable;
    const KindId id = store_.AddKind(std::move(kind));
    kinds_ = store_.kinds();
    return id;
  });
}

// The analysis cannot follow a lock that is taken only at times.
Collector::Lock::Lock(Collector& collector) ABSL_NO_THREAD_SAFETY_ANALYSIS
    : finalizers(collector.finalizers_),
      short_links(collector.short_links_),
      long_links(collector.long_links_),
      interior(collector.interior_),
      pacer(collector.pacer_),
      store(collector.store_),
      collector_(collector) {
  if (collector.InCallback()) return;
  collector.mutex_.lock();
  Mutator* const self = collector.MyMutator();
  if (self != nullptr && self->running) collector.world_->Yield(*self);
  scope_.emplace(collector.table_);
}

Collector::Lock::~Lock() ABSL_NO_THREAD_SAFETY_ANALYSIS {
  if (scope_.has_value()) collector_.mutex_.unlock();
}

void Collector::ForEachBlock(const Lock& lock,
                             absl::FunctionRef<void(const Block&)> visit) {
  mutex_.AssertHeld();
  lock.store.ForEachBlock(visit);
  for (const Mutator& mutator : world_->mutators())
    mutator.ForEachOpenBlock(visit);
}

Usage Collector::usage() const ABSL_NO_THREAD_SAFETY_ANALYSIS {
  Usage usage{.held = store_.held(),
              .allocated = store_.allocated(),
              .young = store_.young()};
  usage.young = std::min(usage.young, usage.allocated);
  ptrdiff_t uncollectable = 0;
  for (const Mutator* one = world_->newest(); one != nullptr;
       one = one->older) {
    usage.freed_by_vm += one->freed.load(std::memory_order_relaxed);
    uncollectable += one->uncollectable.load(std::memory_order_relaxed);
  }
  usage.uncollectable =
      Bytes(static_cast<size_t>(std::max<ptrdiff_t>(uncollectable, 0)));
  return usage;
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
  const std::span<std::byte> cell = table_.ObjectAround(address);
  if (cell.empty() || LoadState(table_.StateOf(cell.data())) == kFreed)
    return {};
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
