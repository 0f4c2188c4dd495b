// The collection in which a census is taken.

#include <chrono>
#include <memory>
#include <utility>

#include "absl/strings/str_cat.h"
#include "runtime/os/futex.h"
#include "runtime/spaces/gc/collector.h"

namespace unitheap::gc {
namespace {

constexpr std::chrono::seconds kPatience{5};

}  // namespace

void Collector::SetTypeNamer(TypeNamer namer) {
  const LockGuard guard(mutex_);
  namer_ = namer;
}

absl::Status Collector::TakeCensus(Mutator& self) {
  Census census;
  absl::StatusOr<Clock::duration> pause;
  {
    const LockGuard guard(mutex_);
    pause = CollectForCensus(self, census, /*from_outside=*/false);
  }
  return pause.ok() ? Publish(census, *pause) : pause.status();
}

// The heap's locks are held, and a mutator may be waiting for one. So this
// never waits for the mutators without a deadline, nor for a collection that
// does.
absl::Status Collector::TakeCensus() {
  const Mutator* const mine = MyMutator();
  if (CallbackScope::Current() != nullptr ||
      (mine != nullptr && mine->running)) {
    return absl::FailedPreconditionError(
        "a running mutator takes a census with uh_gc_take_census");
  }
  Census census;
  absl::StatusOr<Clock::duration> pause = absl::AbortedError("");
  const Clock::time_point deadline = Clock::now() + kPatience;
  while (absl::IsAborted(pause.status()) && Clock::now() < deadline) {
    SleepFor(std::chrono::milliseconds(1));
    const LockGuard guard(mutex_);
    if (world_->IsStopping()) continue;
    Mutator& self = world_->Add(*this);
    world_->Run(self);
    pause = CollectForCensus(self, census, /*from_outside=*/true);
    world_->Remove(self);
  }
  if (pause.ok()) return Publish(census, *pause);
  return absl::UnavailableError(
      absl::StrCat("no census of ", name(), ": ",
                   absl::IsAborted(pause.status())
                       ? "a thread reached no safepoint within 5 seconds"
                       : pause.status().message()));
}

absl::StatusOr<Collector::Clock::duration> Collector::CollectForCensus(
    Mutator& self, Census& census, bool from_outside) {
  const Clock::time_point start = Clock::now();
  std::optional<Clock::duration> pause;
  absl::Status status = CollectThen(self,
                                    {.scope = Scope::kFull,
                                     .cause = Cause::kRequest,
                                     .census = &census,
                                     .from_outside = from_outside},
                                    [&] { pause = Clock::now() - start; });
  if (!status.ok()) return status;
  if (pause.has_value()) return *pause;
  return absl::FailedPreconditionError("the program has disabled collections");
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
