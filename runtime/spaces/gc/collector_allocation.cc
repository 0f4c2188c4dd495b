// Allocation beyond a mutator's present block, and when it collects.

#include <algorithm>
#include <cstring>
#include <optional>
#include <utility>

#include "runtime/spaces/gc/access.h"
#include "runtime/spaces/gc/collector.h"

namespace unitheap::gc {
namespace {

// Long blocks make refills rare, but hold pages that other allocators cannot
// use. So an allocator's blocks double with every other one that it opens, and
// stay a small share of any limit.
constexpr uint8_t kMostAppetite = 12;
constexpr size_t kLeastBlocksInLimit = 128;

// With generations, so many of the stress option's collections are minor for
// each that is full.
constexpr uint64_t kStressCycle = 8;

ptrdiff_t Signed(size_t bytes) { return static_cast<ptrdiff_t>(bytes); }

}  // namespace

void* Collector::TryAllocate(Mutator& self, size_t bytes, KindId kind) {
  void* const object = TryPlace(self, {bytes, kind});
  Report(self);
  return object;
}

// It reads the stack and may call the VM, which a stopped world would not
// allow.
inline void Collector::Report(Mutator& self) {
  if (!self.unreported.has_value()) [[likely]] {
    return;
  }
  tracker().NoteAllocated(*std::exchange(self.unreported, std::nullopt));
}

// The critical sections in this file keep a signal from stopping the mutator.
inline void* Collector::TryPlace(Mutator& self, Request request) {
  const auto [bytes, kind] = request;
  KindAllocators* const of_kind = self.AllocatorsOf(kind);
  if (bytes > kMaxSmallBytes || of_kind == nullptr) return nullptr;
  const size_t size_class = ClassOf(bytes);
  const size_t cell_bytes = kClasses[size_class].cell_bytes;
  const auto counted = [&](void* object) {
    if (of_kind->uncollectable) self.CountUncollectable(Signed(cell_bytes));
    return object;
  };
  const CriticalSection section;
  if (FreedBatch& freed = of_kind->freed[size_class]; !freed.empty())
      [[unlikely]] {
    if (void* const object = Reuse(freed, cell_bytes)) {
      if (tracker().is_active()) self.unreported = {object, Bytes(bytes)};
      return counted(object);
    }
  }
  Cursor& cursor = of_kind->CursorOf(size_class);
  if (cursor.empty()) {
    BumpAllocator& allocator = of_kind->allocators[size_class];
    if (!allocator.MoveToNextHole(table_, tracker(), cursor,
                                  /*quietly=*/false)) {
      return nullptr;
    }
    if (tracker().is_active() && allocator.countdown().has_run_out()) {
      self.unreported = {cursor.next(), Bytes(bytes),
                         allocator.countdown().mean(), Bytes(cell_bytes)};
    }
  }
  return counted(cursor.Bump(cell_bytes));
}

bool Collector::TryAllocateList(Mutator& self, size_t bytes, KindId kind,
                                void** first) {
  const bool placed = TryPlaceList(self, {bytes, kind}, first);
  Report(self);
  return placed;
}

inline bool Collector::TryPlaceList(Mutator& self, Request request,
                                    void** first) {
  const auto [bytes, kind] = request;
  const CriticalSection section;
  void* last = TryPlace(self, request);
  if (last == nullptr) return false;
  *first = last;
  const size_t size_class = ClassOf(bytes);
  const size_t cell_bytes = kClasses[size_class].cell_bytes;
  KindAllocators& of_kind = *self.AllocatorsOf(kind);
  Cursor& cursor = of_kind.CursorOf(size_class);
  size_t listed = cell_bytes;
  do {
    std::byte* const end = cursor.end();
    listed += static_cast<size_t>(end - cursor.next());
    for (std::byte* cell = cursor.next(); cell != end; cell += cell_bytes) {
      last = *static_cast<void**>(last) = cell;
    }
    cursor.Set(end, end);
  } while (listed < kPageBytes / 2 && options_.stress == 0 &&
           of_kind.allocators[size_class].MoveToNextHole(
               table_, tracker(), cursor, /*quietly=*/true));
  if (of_kind.uncollectable)
    self.CountUncollectable(Signed(listed - cell_bytes));
  return true;
}

inline void* Collector::Reuse(FreedBatch& freed, size_t cell_bytes) {
  void* const cell = freed.Pop(table_, cell_bytes);
  if (cell == nullptr) return nullptr;
  std::memset(cell, 0, cell_bytes);
  StoreState(table_.StateOf(cell), table_.BlockOf(cell).new_state);
  return cell;
}

// A mutator whose gate is closed may be running beside a sweep.
Error Collector::Free(Mutator& self, void* object) {
  UNITHEAP_ASSERT(!options_.pacer.generational);
  if (const CriticalSection section; self.GateIsOpen()) [[likely]] {
    return FreeWhileRunning(self, object);
  }
  std::optional<CriticalSection> section;
  {
    const LockGuard guard(mutex_);
    world_->Yield(self);
    section.emplace();
  }
  return FreeWhileRunning(self, object);
}

[[gnu::always_inline]] inline Error Collector::FreeWhileRunning(Mutator& self,
                                                                void* object) {
  if (!table_.HasState(object)) {
    return table_.ObjectAround(object).empty() ? Error::kOutOfRange
                                               : Error::kNotABlock;
  }
  State& state = table_.StateOf(object);
  if (LoadState(state) == kFreed) return Error::kAlreadyFree;
  profile::Tracker::Change(tracker(), object).NoteFreed();
  StoreState(state, kFreed);
  const PageRecord& record = table_.RecordOf(object);
  const Bytes size(record.large() ? table_.EntryAt(object).cell_bytes
                                  : record.cell_bytes);
  self.freed.store(self.freed.load(std::memory_order_relaxed) + size,
                   std::memory_order_relaxed);
  if (record.large()) {
    const LockGuard guard(mutex_);
    if (store_.kind(record.kind).uncollectable)
      self.CountUncollectable(-Signed(size.value()));
    store_.RemoveLarge(object);
    return Error::kOk;
  }
  KindAllocators* of_kind = self.AllocatorsOf(record.kind);
  if (of_kind == nullptr) [[unlikely]] {
    const LockGuard guard(mutex_);
    of_kind = self.Prepare(record.kind, store_);
    if (of_kind == nullptr) return Error::kOk;  // The cell waits for a sweep.
  }
  if (of_kind->uncollectable) self.CountUncollectable(-Signed(size.value()));
  const size_t size_class = ClassOf(record.cell_bytes);
  FreedBatch& freed = of_kind->freed[size_class];
  if (freed.IsWorthSharing()) [[unlikely]] {
    const LockGuard guard(mutex_);
    store_.ShareFreed(record.kind, size_class, freed);
  }
  freed.Push(object, record.cell_bytes);
  return Error::kOk;
}

absl::StatusOr<void*> Collector::Allocate(Mutator& self, size_t bytes,
                                          KindId kind) {
  const Request request{bytes, kind};
  absl::Status status = CollectIfDue(self, request);
  if (!status.ok()) return status;
  absl::StatusOr<void*> object = PlaceOrReclaim(self, request);
  if (*object == nullptr) object = PlaceAtLimit(self, request);
  Report(self);
  WatchForPeak();
  if (options_.stress != 0 && object.ok()) status = Stress(self, *object);
  if (!status.ok()) return status;
  return object;
}

// Threads that find a collection due together share it: the others stop for the
// first one's, and then find none due.
absl::Status Collector::CollectIfDue(Mutator& self, Request request) {
  const LockGuard guard(mutex_);
  if (world_->Yield(self)) return absl::OkStatus();
  self.CloseIfFull(store_, request.kind, request.bytes);
  const Demand demand = DemandWith(request);
  if (!pacer_.IsDue(demand)) return absl::OkStatus();
  return CollectThen(self, {pacer_.NextScope(demand), Cause::kGrowth}, [] {});
}

Demand Collector::DemandWith(Request request) {
  Demand demand{.allocated = store_.young() + Bytes(request.bytes),
                .external = external_,
                .finalizers = finalizers_.fresh()};
  if (has_registrations_ || finalization_.watches_any() ||
      finalizers_.watches_any()) {
    const Pages capacity = Capacity();
    const Bytes room = BytesIn(capacity - std::min(capacity, store_.held())) +
                       store_.RoomInBlocks(request.kind, request.bytes);
    demand.room = room - std::min(room, Bytes(request.bytes));
  }
  return demand;
}

void Collector::CloseGateIfDue(const Lock& /*lock*/) {
  mutex_.AssertHeld();
  Mutator* const self = MyMutator();
  if (self != nullptr && pacer_.IsDue(DemandWith({}))) self->CloseGate();
}

void Collector::NoteExternal(Mutator& self, Bytes bytes) {
  bytes = std::min(bytes, Bytes(size_t{1} << 48));
  const LockGuard guard(mutex_);
  external_ = std::min(external_ + bytes, Bytes(size_t{1} << 60));
  if (pacer_.IsDue(DemandWith({}))) self.CloseGate();
  const LockGuard stats_guard(stats_lock_);
  stats_.external += bytes;
}

Pages Collector::Capacity() {
  const Budget& own = pages().budget();
  const Budget& heap = pages().reservation().budget();
  const Pages in_heap =
      std::min(heap.limit(), pages().reservation().addresses().pages());
  const Pages charged = heap.charged();
  const Pages others = charged - std::min(charged, own.charged());
  return std::min(own.limit(), in_heap - std::min(in_heap, others));
}

void* Collector::PlaceOrReclaim(Mutator& self, Request request) {
  if (void* const object = Place(self, request)) return object;
  host().ReclaimIdlePages();
  return Place(self, request);
}

void* Collector::Place(Mutator& self, Request request) {
  if (request.bytes > kMaxSmallBytes) return PlaceLarge(self, request);
  while (true) {
    void* const object = TryPlace(self, request);
    if (object != nullptr || !Refill(self, request)) return object;
  }
}

// No collection can start while this mutator runs, so it may hold pages that
// the store does not know yet, and zero them with no lock held.
void* Collector::PlaceLarge(Mutator& self, Request request) {
  const CriticalSection section;
  const Pages size = PagesToHold(Bytes(request.bytes));
  const bool zeroed =
      options_.clear_large_leaves || request.kind != KindId::kLeaf;
  {
    const LockGuard guard(mutex_);
    store_.MakeWayFor(size);
  }
  const Result<void*> object =
      pages().Acquire({.size = size, .zeroed = zeroed});
  if (!object.ok()) return nullptr;
  const size_t bytes =
      (request.bytes + kGranuleBytes - 1) / kGranuleBytes * kGranuleBytes;
  AllowAccess(*object, bytes);
  const LockGuard guard(mutex_);
  store_.AddLarge(*object, bytes, request.kind);
  if (store_.kind(request.kind).uncollectable)
    self.CountUncollectable(Signed(bytes));
  self.unreported = {*object, Bytes(request.bytes)};
  return *object;
}

bool Collector::Refill(Mutator& self, Request request) {
  const size_t size_class = ClassOf(request.bytes);
  const uint64_t bit = uint64_t{1} << size_class;
  const LockGuard guard(mutex_);
  KindAllocators* const of_kind = self.Prepare(request.kind, store_);
  if (of_kind == nullptr) return false;
  BumpAllocator& allocator = of_kind->allocators[size_class];
  self.CloseIfFull(store_, request.kind, request.bytes);

  FreedBatch& freed = of_kind->freed[size_class];
  freed = store_.TakeFreed(request.kind, size_class);
  if (!freed.empty()) return true;

  uint8_t& appetite = of_kind->appetite[size_class];
  const Pages most =
      std::min({Pages(size_t{1} << appetite / 2), kMaxBlockPages,
                Pages(Capacity().value() / kLeastBlocksInLimit)});
  const OpenedBlock opened = store_.Open(request.kind, size_class, most);
  if (opened.block == nullptr) return false;
  if (appetite < kMostAppetite) ++appetite;
  allocator.Open(table_, opened, /*cell_by_cell=*/options_.stress != 0);
  of_kind->open |= bit;
  return true;
}

// Collecting after the allocation keeps the new object from taking the place of
// one that the VM forgot to root, which would hide the poison.
absl::Status Collector::Stress(Mutator& self, void* newborn) {
  const uint64_t now = ++stress_clock_;
  if (now % options_.stress != 0) return absl::OkStatus();
  const bool full = now / options_.stress % kStressCycle == 0;
  const LockGuard guard(mutex_);
  self.newborn = newborn;
  absl::Status status = CollectThen(
      self, {full ? Scope::kFull : Scope::kMinor, Cause::kStress}, [] {});
  self.newborn = nullptr;
  // It is old by now, but the VM may fill it in with no barrier.
  if (newborn != nullptr && options_.pacer.generational)
    NoteWrite(self, newborn, nullptr, 0);
  return status;
}

}  // namespace unitheap::gc
