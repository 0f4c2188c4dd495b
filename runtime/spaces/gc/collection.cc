// One collection, from stopping the world to resuming it.

#include <unistd.h>

#include <algorithm>
#include <array>
#include <cstdio>
#include <optional>
#include <utility>

#include "absl/cleanup/cleanup.h"
#include "runtime/base/background.h"
#include "runtime/os/threads.h"
#include "runtime/spaces/gc/collector.h"
#include "runtime/spaces/gc/remembered_set.h"
#include "runtime/spaces/gc/scanner.h"
#include "runtime/spaces/gc/stack.h"

namespace unitheap::gc {
namespace {

constexpr Pages kLeastWorthHelpers{256};

}  // namespace

absl::Status Collector::Collect(Mutator& self, Scope scope) {
  const LockGuard guard(mutex_);
  return CollectThen(self, {scope, Cause::kRequest}, [] {});
}

absl::Status Collector::Walk(Mutator& self, ObjectVisitor visit) {
  const LockGuard guard(mutex_);
  return CollectThen(self, {Scope::kFull, Cause::kRequest}, [&] {
    mutex_.AssertHeld();
    const CallbackScope scope(table_);
    store_.ForEachBlock([&](const Block& block) {
      table_.ForEachObject(block, kAges, [&](std::byte* object) {
        visit({object, block.cell_bytes}, table_.KindOf(block));
      });
    });
  });
}

absl::Status Collector::CollectThen(Mutator& self, Order order,
                                    absl::FunctionRef<void()> then) {
  Overseer* const overseer = options_.overseer;
  if (overseer != nullptr &&
      !Unlocked([&] { return overseer->Begin(order.cause); })) {
    return absl::OkStatus();
  }
  absl::Status status = CollectWithHelpers(self, order, then);
  if (overseer != nullptr) Unlocked([&] { overseer->End(); });
  pages().reservation().frames().NoteReread();
  pages().reservation().RequestPurge();
  return absl::IsCancelled(status) ? absl::OkStatus() : status;
}

absl::Status Collector::CollectWithHelpers(Mutator& self, Order order,
                                           absl::FunctionRef<void()> then) {
  // A thread that a signal has stopped may hold a lock that pthread_create
  // needs. Nor must a fork copy it stopped.
  std::optional<NoThreadStarts> no_thread_starts;
  std::optional<CriticalSection> no_fork;
  if (options_.stop_signal != 0) {
    if (store_.held_scanned() >= kLeastWorthHelpers && !world_->HoldsAny())
      StartHelpers(MarkersWorthUsing() - 1);
    no_thread_starts.emplace();
    no_fork.emplace();
  }
  if (options_.overseer == nullptr) return StopAndCollect(self, order, then);
  absl::Status status;
  const CallbackScope callback(table_);
  options_.overseer->Surround([&] {
    mutex_.AssertHeld();
    status = StopAndCollect(self, order, then);
    return !absl::IsAborted(status);
  });
  return status;
}

// Helpers would only hand most of a serial heap back to the leader.
size_t Collector::MarkersWorthUsing() const {
  if (options_.overseer != nullptr && options_.overseer->MayGiveUp()) return 1;
  return store_.held_serial() * 4 > store_.held_scanned() ? 1 : markers_;
}

absl::Status Collector::StopAndCollect(Mutator& self, Order order,
                                       absl::FunctionRef<void()> then) {
  absl::Status status;
  Bytes before;
  bool collected = false;
  WithRegistersSaved([&](const std::byte* lowest) {
    mutex_.AssertHeld();
    const NoCancellation no_cancellation;
    const Clock::time_point start = Clock::now();
    self.StopAt(lowest);
    const bool stopped =
        world_->Stop(self, options_.overseer != nullptr ? Manner::kImpatient
                                                        : Manner::kPatient);
    const absl::Cleanup resume = [&] {
      mutex_.AssertHeld();
      world_->Resume(self);
    };
    if (!stopped) {
      status = absl::AbortedError("");
      return;
    }

    if (must_be_full_ || !options_.pacer.generational)
      order.scope = Scope::kFull;
    status = CollectStopped(order, start, before);
    if (!status.ok()) return;
    then();
    RecordCollection(order.scope, Clock::now() - start);
    collected = true;
  });
  if (collected) LogCollection(order, before);
  return status;
}

absl::Status Collector::CollectStopped(Order order, Clock::time_point start,
                                       Bytes& before) {
  for (Mutator& mutator : world_->mutators()) {
    mutator.CloseAllocators(store_);
    mutator.freed = Bytes(0);
  }
  before = store_.kept() + store_.young();
  Event event{.finished = false,
              .scope = order.scope,
              .cause = order.cause,
              .objects = before,
              .pause = Clock::now() - start};
  Notify(event);

  Outcome outcome{.scope = event.scope,
                  .at_limit = event.cause == Cause::kLimit,
                  .allocated = store_.young(),
                  .external = external_};
  absl::Status status = Mark(outcome, order.census);
  if (status.ok()) {
    tracker().NoteCollection([&](const void* object) {
      return (LoadState(table_.StateOf(object)) & kMarked) == 0;
    });
    store_.Sweep(event.scope, {.keep_marks = options_.pacer.generational,
                               .poison = options_.stress != 0});
    event.objects = outcome.kept = store_.kept();
    outcome.capacity = BytesIn(Capacity());
    pacer_.Record(outcome);
    external_ = Bytes(0);
    KeepSpareBlocks(event);
    for (Mutator& mutator : world_->mutators()) ShowOldObjects(mutator);
    if (options_.stress != 0) status = VerifyLocked();
  } else {
    ForgetAges();
    must_be_full_ = true;
  }

  event.finished = true;
  event.pause = Clock::now() - start;
  Notify(event);
  return status;
}

Marking Collector::PlanMarking(Census* census) {
  MarkerOptions options = options_.marker;
  options.threads = census != nullptr ? 1 : MarkersWorthUsing();
  return {table_, store_, options, interior_, census, namer_};
}

void Collector::MarkReachable(Marker& marker, Marking& marking,
                              Outcome& outcome) {
  VisitGlobalRoots(marker, outcome);
  // A leak is better explained by these than by a thread that is passing by.
  if (marker.in_census()) marker.Drain();
  VisitThreadsRoots(marker, outcome);
  marker.NameRoots("a weak-keyed table");
  marking.ephemerons.Resolve(marker);

  // What is marked from here on is no true survivor, so it is counted apart.
  marker.SetMode(Marker::Mode::kMarkAndCount);
  marker.NameRoots("the finalization queue");
  if (outcome.scope == Scope::kFull) {
    finalization_.VisitQueued(marker);
    finalizers_.VisitReady(marker);
    marking.ephemerons.Resolve(marker);
  }
}

absl::Status Collector::Mark(Outcome& outcome, Census* census) {
  Marking marking = PlanMarking(census);
  Marker marker(marking);

  if (options_.pacer.generational) {
    const bool barrier_saw_all = !must_be_full_.exchange(false);
    if (options_.stress != 0 && barrier_saw_all) CheckBarrier(store_, marker);
    if (!marker.ok()) return marker.status();
    if (outcome.scope == Scope::kFull) ForgetAges();
  }
  Overseer* const overseer = options_.overseer;
  if (overseer != nullptr && overseer->MayGiveUp()) marking.judge = overseer;
  MarkReachable(marker, marking, outcome);
  marking.judge = nullptr;
  if (!marker.ok()) return marker.status();
  if (overseer != nullptr) {
    overseer->AfterMarking([&] {
      mutex_.AssertHeld();
      world_->ReleaseInterrupted();
    });
  }
  outcome.backlog = marker.counted();

  outcome.roots += weak_table_.ClearUnmarked(marker, outcome.scope);
  outcome.roots += short_links_.bytes() + long_links_.bytes();
  short_links_.ClearThoseToUnmarked();
  finalization_.QueueUnmarked(marker, outcome.scope);
  finalizers_.MakeUnmarkedReady(marker);
  marking.ephemerons.Resolve(marker);
  if (!marker.ok()) return marker.status();
  outcome.newly_queued = marker.counted() - outcome.backlog;

  marking.ephemerons.ClearDead(marker);
  long_links_.ClearThoseToUnmarked();
  short_links_.ForgetThoseInUnmarked();
  long_links_.ForgetThoseInUnmarked();
  return absl::OkStatus();
}

void Collector::VisitGlobalRoots(Marker& marker, Outcome& outcome) {
  const Bytes visited_before = marker.visited();
  marker.NameRoots("a root");
  marker.VisitRoots(options_.roots);
  roots_.VisitRanges(marker);
  marker.NameRoots("a finalizer's data");
  finalizers_.VisitData(marker);
  outcome.roots += marker.visited() - visited_before;
  if (!has_uncollectable_kind_) return;
  marker.NameRoots("an uncollectable object");
  store_.ForEachBlock([&](const Block& block) {
    mutex_.AssertHeld();
    if (!store_.kind(table_.KindOf(block)).uncollectable) return;
    table_.ForEachObject(block, kUnmarked, [&](const std::byte* object) {
      marker.Visit(object);
    });
  });
}

void Collector::VisitThreadsRoots(Marker& marker, Outcome& outcome) {
  const Bytes visited_before = marker.visited();
  finalization_.BeginCollection();
  has_registrations_ = false;
  for (Mutator& mutator : world_->mutators()) {
    roots_.VisitMutator(mutator, marker);
    finalization_.Adopt(mutator.registrations, marker);
  }
  roots_.VisitOtherStacks(marker);
  outcome.roots += marker.visited() - visited_before;
  for (Mutator& mutator : world_->mutators()) {
    outcome.remembered += mutator.remembered.Visit(marker);
  }
}

// A VM that asks for a full collection usually wants its memory back.
void Collector::KeepSpareBlocks(const Event& event) {
  const bool asked =
      event.cause == Cause::kRequest && event.scope == Scope::kFull;
  const Pages needed = PagesToHold(pacer_.headroom());
  store_.KeepSpare(asked ? Pages(0) : needed + Pages(needed.value() / 8));
}

// Makes every object young.
void Collector::ForgetAges() {
  for (Mutator& mutator : world_->mutators()) mutator.remembered.Forget(table_);
  store_.ClearMarks();
}

// Blocks that are added before the next collection hold no old objects, so the
// barrier need not know of them.
void Collector::ShowOldObjects(Mutator& mutator) {
  if (!options_.pacer.generational) return;
  mutator.old_base = table_.view().base;
  mutator.old_granules = table_.view().granules;
  mutator.old_states = table_.view().states;
}

void Collector::Notify(const Event& event) {
  const CallbackScope scope(table_);
  if (observer_) observer_(event);
}

void Collector::RecordCollection(Scope scope, Clock::duration pause) {
  const LockGuard guard(stats_lock_);
  stats_.AddCollection(
      scope == Scope::kMinor ? CollectionKind::kMinor : CollectionKind::kFull,
      pause);
  stats_.live = store_.kept();
  stats_.reclaimed = store_.allocated() - store_.young() - store_.kept();
  stats_.finalizable = finalization_.queued();
  report().Publish(stats_);
}

void Collector::LogCollection(Order order, Bytes before) {
  if (!host().HasLog()) return;
  constexpr std::array kCauses = {"request", "growth", "limit", "stress"};
  const auto micros = [](auto time) {
    return static_cast<long>(time / std::chrono::microseconds(1));
  };
  const long now = micros(std::chrono::system_clock::now().time_since_epoch());
  std::array<char, 384> line;
  {
    const LockGuard guard(stats_lock_);
    std::snprintf(line.data(), line.size(),
                  "time=%ld.%06ld pid=%d n=%lu cause=%s kind=%s pause_us=%ld "
                  "before=%zu after=%zu space=%s\n",
                  now / 1'000'000, now % 1'000'000, getpid(),
                  stats_.collections, kCauses[static_cast<size_t>(order.cause)],
                  order.scope == Scope::kMinor ? "minor" : "full",
                  micros(stats_.last_pause), before.value(),
                  stats_.live.value(), name().c_str());
  }
  host().Log(line.data());
}

}  // namespace unitheap::gc
