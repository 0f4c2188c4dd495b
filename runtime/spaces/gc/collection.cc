// One collection, from stopping the world to resuming it.

#include <algorithm>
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
  return CollectThen(self, scope, Cause::kRequest, [] {});
}

absl::Status Collector::Walk(Mutator& self, ObjectVisitor visit) {
  const LockGuard guard(mutex_);
  return CollectThen(self, Scope::kFull, Cause::kRequest, [&] {
    mutex_.AssertHeld();
    const CallbackScope scope(table_);
    store_.ForEachBlock([&](const Block& block) {
      table_.ForEachObject(block, kAges, [&](std::byte* object) {
        visit({object, block.cell_bytes}, table_.KindOf(block));
      });
    });
  });
}

absl::Status Collector::CollectThen(Mutator& self, Scope scope, Cause cause,
                                    absl::FunctionRef<void()> then) {
  Overseer* const overseer = options_.overseer;
  absl::Status status;
  const auto collect = [&] {
    mutex_.AssertHeld();
    status = StopAndCollect(self, scope, cause, then);
    return !absl::IsAborted(status);
  };
  if (overseer != nullptr) {
    // It surrounds one collection at a time.
    while (world_->Yield(self)) {
    }
    const CallbackScope callback(table_);
    if (!overseer->Allows(cause)) return status;
  }
  // A thread that a signal stops may hold a lock that pthread_create needs. Nor
  // must a fork copy it stopped.
  std::optional<NoThreadStarts> no_thread_starts;
  std::optional<CriticalSection> no_fork;
  if (options_.stop_signal != 0) {
    if (store_.held_scanned() >= kLeastWorthHelpers)
      StartHelpers(MarkersWorthUsing() - 1);
    no_thread_starts.emplace();
    no_fork.emplace();
  }
  if (overseer != nullptr) {
    const CallbackScope callback(table_);
    overseer->Surround(collect);
  } else {
    collect();
  }
  no_thread_starts.reset();
  pages().reservation().frames().NoteReread();
  pages().reservation().RequestPurge();
  return status;
}

// Helpers would only hand most of a serial heap back to the leader.
size_t Collector::MarkersWorthUsing() const {
  return store_.held_serial() * 4 > store_.held_scanned() ? 1 : markers_;
}

absl::Status Collector::StopAndCollect(Mutator& self, Scope scope, Cause cause,
                                       absl::FunctionRef<void()> then) {
  absl::Status status;
  WithRegistersSaved([&](const std::byte* lowest) {
    mutex_.AssertHeld();
    const NoCancellation no_cancellation;
    const Clock::time_point start = Clock::now();
    self.StopAt(lowest);
    const bool stopped =
        world_->Stop(self, /*impatient=*/options_.overseer != nullptr);
    const absl::Cleanup resume = [&] {
      mutex_.AssertHeld();
      world_->Resume(self);
    };
    if (!stopped) {
      status = absl::AbortedError("");
      return;
    }

    if (must_be_full_ || !options_.pacer.generational) scope = Scope::kFull;
    status = CollectStopped({.finished = false,
                             .scope = scope,
                             .cause = cause,
                             .objects = {},
                             .pause = {}},
                            start);
    if (!status.ok()) return;
    then();
    RecordCollection(scope, Clock::now() - start);
  });
  return status;
}

absl::Status Collector::CollectStopped(Event event, Clock::time_point start) {
  for (Mutator& mutator : world_->mutators()) {
    mutator.CloseAllocators(store_);
    mutator.freed = Bytes(0);
  }
  event.objects = store_.kept() + store_.young();
  event.pause = Clock::now() - start;
  Notify(event);

  Outcome outcome{.scope = event.scope,
                  .at_limit = event.cause == Cause::kLimit,
                  .allocated = store_.young(),
                  .external = external_};
  absl::Status status = Mark(outcome);
  if (status.ok()) {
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

absl::Status Collector::Mark(Outcome& outcome) {
  MarkerOptions options = options_.marker;
  options.threads = MarkersWorthUsing();
  Marking marking{table_, store_, options, interior_};
  Marker marker(marking);

  const bool full = outcome.scope == Scope::kFull;
  if (options_.pacer.generational) {
    const bool barrier_saw_all = !must_be_full_.exchange(false);
    if (options_.stress != 0 && barrier_saw_all) CheckBarrier(store_, marker);
    if (!marker.ok()) return marker.status();
    if (full) ForgetAges();
  }
  VisitRoots(marker, outcome);
  marking.ephemerons.Resolve(marker);

  // What is marked from here on is no true survivor, so it is counted apart.
  marker.SetMode(Marker::Mode::kMarkAndCount);
  if (full) {
    finalization_.VisitQueued(marker);
    finalizers_.VisitReady(marker);
    marking.ephemerons.Resolve(marker);
  }
  if (!marker.ok()) return marker.status();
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

void Collector::VisitRoots(Marker& marker, Outcome& outcome) {
  const Bytes visited_before = marker.visited();
  marker.VisitRoots(options_.roots);
  finalization_.BeginCollection();
  has_registrations_ = false;
  for (Mutator& mutator : world_->mutators()) {
    roots_.VisitMutator(mutator, marker);
    finalization_.Adopt(mutator.registrations, marker);
  }
  roots_.VisitRest(marker);
  finalizers_.VisitData(marker);
  outcome.roots = marker.visited() - visited_before;
  if (has_uncollectable_kind_) {
    store_.ForEachBlock([&](const Block& block) {
      mutex_.AssertHeld();
      if (!store_.kind(table_.KindOf(block)).uncollectable) return;
      table_.ForEachObject(block, kUnmarked, [&](const std::byte* object) {
        marker.Visit(object);
      });
    });
  }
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
  ++stats_.collections;
  stats_.live = store_.kept();
  stats_.reclaimed = store_.allocated() - store_.young() - store_.kept();
  stats_.pauses.Add(static_cast<uint64_t>(pause.count()));
  stats_.total_pause += pause;
  stats_.max_pause = std::max(stats_.max_pause, pause);
  stats_.last_pause = pause;
  stats_.finalizable = finalization_.queued();
  if (scope == Scope::kMinor) {
    ++stats_.minor_collections;
    stats_.minor_pause += pause;
  }
}

}  // namespace unitheap::gc
