// How a marker works through its stack: alone, or leading a team.

#include <array>
#include <atomic>
#include <utility>

#include "runtime/base/locks.h"
#include "runtime/spaces/gc/marker.h"
#include "runtime/spaces/gc/marker_threads.h"
#include "runtime/spaces/gc/scanner.h"

namespace unitheap::gc {
namespace {

// Objects wait in a queue of this length while their memory is fetched.
constexpr size_t kPrefetchDepth = 16;
// A marker looks up from its work after this many objects.
constexpr size_t kObjectsPerRound = 512;
// Less than this is marked before a helper could wake.
constexpr size_t kSoloRounds = 8;

}  // namespace

void Marker::Push(Work work) {
  if (!stack_.Push(work)) Defer(work);
}

bool Marker::ScanStack(absl::FunctionRef<bool()> interrupt) {
  const bool may_follow =
      scans_plainly_ && mode_ == Mode::kMark && !in_census();
  while (!stack_.empty()) {
    if (may_follow && SuitsFollowing(stack_.end()[-1])) {
      FollowWords();
    } else {
      ScanRound();
    }
    if (!stack_.empty() && interrupt()) return false;
  }
  return true;
}

void Marker::ScanRound() {
  Scanner scanner(*this);
  std::array<Work, kPrefetchDepth> queue;
  size_t entered = 0;
  size_t left = 0;
  while (left < kObjectsPerRound) {
    while (entered - left < kPrefetchDepth && scanner.HasWork()) {
      const Work work = scanner.Pop();
      __builtin_prefetch(work);
      queue[entered++ % kPrefetchDepth] = work;
    }
    if (left == entered) return;
    scanner.ScanObject(queue[left++ % kPrefetchDepth]);
  }
  scanner.OutOfLine([&](Marker& marker) {
    while (left != entered) marker.Push(queue[--entered % kPrefetchDepth]);
  });
}

void Marker::DrainCensus() {
  if (!in_census()) return;
  while (const std::byte* const object =
             marking_.census->Next(table(), marking_.store, marking_.namer)) {
    if ((LoadState(table().StateOf(object)) & kHoldsNoReferences) == 0) {
      ScanNow(object);
    }
  }
}

bool Marker::GivesUp() {
  if (marking_.judge == nullptr) return false;
  if (ok() && marking_.judge->GivesUp()) {
    Refuse(absl::StatusCode::kCancelled, "the VM gave the collection up");
  }
  return !ok();
}

void Marker::DropWork() {
  stack_.SetEnd(stack_.begin());
  for (; deferred_ != nullptr; deferred_ = deferred_->next_deferred) {
    deferred_->has_deferred = false;
  }
}

void Marker::Drain() {
  if (GivesUp()) DropWork();
  for (DrainCensus(); !stack_.empty() || deferred_ != nullptr; DrainCensus()) {
    size_t rounds = 0;
    const bool done = ScanStack([&] {
      if (GivesUp()) DropWork();
      return marking_.options.threads > 1 && ++rounds >= kSoloRounds &&
             stack_.size() >= 2;
    });
    if (!done) LeadTeam();
    if (deferred_ != nullptr) ScanDeferred();
  }
  holder_ = nullptr;
}

void Marker::LeadTeam() {
  MarkTeam team;
  SpinLock results_lock;
  std::atomic<bool> leader_is_done = false;
  const Mode mode = mode_;
  RunWithHelpers(
      marking_.options.threads - 1,
      [&] {
        WorkInTeam(team);
        leader_is_done = true;
      },
      [&] {
        if (!team.Join()) return;
        Marker helper(marking_);
        helper.is_helper_ = true;
        helper.mode_ = mode;
        helper.WorkInTeam(team);
        for (Backoff backoff; !leader_is_done;) backoff.Wait();
        const LockGuard guard(results_lock);
        TakeResultsOf(helper);
      });
}

void Marker::WorkInTeam(MarkTeam& team) {
  in_team_ = true;
  UpdateCarefulFlags();
  do {
    ScanStack([&] {
      if (team.hungry() && !stack_.empty()) {
        stack_.SetEnd(team.Share({stack_.begin(), stack_.end()}));
      }
      return false;
    });
  } while (team.Take([&](Work work) { Push(work); }));
  in_team_ = false;
  UpdateCarefulFlags();
}

void Marker::TakeResultsOf(Marker& helper) {
  counted_ += helper.counted_;
  if (ok()) fault_ = helper.fault_;
  marking_.ephemerons.Transfer(helper, *this);
  while (Block* const block = helper.deferred_) {
    helper.deferred_ = block->next_deferred;
    block->next_deferred = std::exchange(deferred_, block);
  }
}

void Marker::Defer(Work work) {
  Block& block = table().BlockOf(work);
  State& state = table().StateOf(block.large() ? table().StartOf(block) : work);
  StoreState(state, LoadState(state) | kDeferred);
  if (std::atomic_ref(block.has_deferred).exchange(true)) return;
  block.next_deferred = std::exchange(deferred_, &block);
}

// A large object is scanned whole here, so it is not deferred again, and
// marking ends however small the stack is.
void Marker::ScanDeferred() {
  Block& block = *std::exchange(deferred_, deferred_->next_deferred);
  block.has_deferred = false;
  table().ForEachObject(block, kDeferred, [&](const std::byte* object) {
    table().StateOf(object) &= static_cast<State>(~kDeferred);
    ScanNow(object);
  });
}

}  // namespace unitheap::gc
