// How a census is taken: in a collection, or from outside by marking alone.

#include <chrono>
#include <memory>
#include <utility>

#include "absl/cleanup/cleanup.h"
#include "absl/strings/str_cat.h"
#include "runtime/base/background.h"
#include "runtime/os/threads.h"
#include "runtime/spaces/gc/collector.h"

namespace unitheap::gc {

void Collector::SetTypeNamer(TypeNamer namer) {
  const LockGuard guard(mutex_);
  namer_ = namer;
}

absl::Status Collector::TakeCensus(Mutator& self) {
  Census census;
  const Clock::time_point start = Clock::now();
  Clock::duration pause{};
  {
    const LockGuard guard(mutex_);
    absl::Status status =
        CollectThen(self, {Scope::kFull, Cause::kRequest, &census},
                    [&] { pause = Clock::now() - start; });
    if (!status.ok()) return status;
  }
  return Publish(census, pause);
}

// The heap's locks are held, and a mutator may be waiting for one. So this
// never waits long for the mutators, and not at all for a collection.
absl::Status Collector::TryCensus(Instant asked_at) {
  const Mutator* const mine = MyMutator();
  if (CallbackScope::Current() != nullptr ||
      (mine != nullptr && mine->running)) {
    return absl::FailedPreconditionError(
        "a running mutator takes a census with uh_gc_take_census");
  }
  Census census;
  Clock::duration pause{};
  absl::Status status;
  {
    const LockGuard guard(mutex_);
    if (survey_.asked_at != asked_at) survey_ = {asked_at};
    if (survey_.is_met) return status;
    if (world_->IsStopping()) return absl::AbortedError("");
    Mutator& self = world_->Add(*this);
    world_->Run(self);
    const Clock::time_point start = Clock::now();
    const auto survey = [&] {
      mutex_.AssertHeld();
      return StopAndSurvey(self, census);
    };
    if (Overseer* const overseer = options_.overseer) {
      const CallbackScope callback(table_);
      status = overseer->SurroundQuietly(survey);
    } else {
      status = survey();
    }
    world_->Remove(self);
    pause = survey_.pause += Clock::now() - start;
    survey_.is_met = status.ok();
  }
  if (status.ok()) return Publish(census, pause);
  if (absl::IsAborted(status)) return status;
  return absl::UnavailableError(
      absl::StrCat("no census of ", name(), ": ", status.message()));
}

absl::Status Collector::StopAndSurvey(Mutator& self, Census& census) {
  const NoCancellation no_cancellation;
  const NoThreadStarts no_thread_starts;
  const bool stopped = world_->Stop(self, Manner::kDiscreet);
  const absl::Cleanup resume = [&] {
    mutex_.AssertHeld();
    world_->Resume(self);
  };
  if (!stopped) return absl::AbortedError("");
  if (!world_->HasAnyBut(self)) {
    return absl::FailedPreconditionError("no thread is attached to it");
  }
  for (Mutator& mutator : world_->mutators()) mutator.CloseAllocators(store_);
  ForgetAges();
  must_be_full_ = true;
  Marking marking = PlanMarking(&census);
  Marker marker(marking);
  Outcome outcome{.scope = Scope::kFull};
  MarkReachable(marker, marking, outcome);
  ForgetAges();
  return marker.status();
}

absl::Status Collector::Publish(const Census& census, Clock::duration pause) {
  std::optional<CensusSnapshot> summary = census.Summarize();
  if (!summary.has_value()) {
    return absl::ResourceExhaustedError("no memory for a census");
  }
  summary->time = std::chrono::system_clock::now();
  summary->pause = pause;
  auto shared = std::make_shared<const CensusSnapshot>(*std::move(summary));
  const LockGuard guard(stats_lock_);
  stats_.census.swap(shared);
  return absl::OkStatus();
}

}  // namespace unitheap::gc
