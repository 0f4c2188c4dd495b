// What an allocation tries when it meets a limit, before it gives up.

#include <chrono>
#include <cstdint>
#include <new>
#include <utility>

#include "absl/cleanup/cleanup.h"
#include "absl/strings/str_cat.h"
#include "runtime/os/futex.h"
#include "runtime/spaces/gc/collector.h"

namespace unitheap::gc {
namespace {

// A finalizer may register its object again, so this cannot go on for ever.
constexpr int kMostFinalizationRounds = 16;
// How long to wait for another thread to take an object off the queue.
constexpr std::chrono::milliseconds kFinalizerPoll{1};
constexpr int kMostIdlePolls = 100;

}  // namespace

class Collector::LimitHandler {
 public:
  LimitHandler(Collector& collector, Mutator& self, Request request)
      : gc_(collector), self_(self), request_(request) {}

  absl::StatusOr<void*> Run() {
    ShareAnothersCollection();
    if (Unmet()) Collect(/*may_be_minor=*/true);
    if (Unmet() && was_minor_) Collect(/*may_be_minor=*/false);
    if (Unmet() && !thrashing_) object_ = gc_.PlaceOrReclaim(self_, request_);
    for (int i = 0; i < kMostFinalizationRounds && Unmet(); ++i) {
      if (!LetVmMakeRoom()) break;
    }
    if (!status_.ok()) return status_;
    if (object_ != nullptr) return object_;
    return GiveUp();
  }

 private:
  bool Unmet() const { return status_.ok() && object_ == nullptr; }

  void ShareAnothersCollection() {
    {
      const LockGuard guard(gc_.mutex_);
      if (!gc_.world_->Yield(self_)) return;
    }
    object_ = gc_.PlaceOrReclaim(self_, request_);
  }

  // This thread gets the first pick of what its collection frees. Otherwise the
  // others could take it all and leave this one out of memory.
  void Collect(bool may_be_minor) {
    const LockGuard guard(gc_.mutex_);
    const Scope scope = may_be_minor
                            ? gc_.pacer_.NextScope(gc_.DemandWith(request_))
                            : Scope::kFull;
    was_minor_ = scope == Scope::kMinor;
    status_ = gc_.CollectThen(self_, {scope, Cause::kLimit},
                              [&] { PlaceWhileStopped(); });
  }

  void PlaceWhileStopped() {
    gc_.mutex_.AssertHeld();
    thrashing_ = gc_.pacer_.IsThrashing();
    queued_ = gc_.finalization_.queued();
    taken_ = gc_.finalization_.taken();
    if (thrashing_) return;
    // Another space may need a lock that a signal has stopped a thread with.
    object_ = gc_.Unlocked([&] {
      return gc_.options_.stop_signal != 0
                 ? gc_.Place(self_, request_)
                 : gc_.PlaceOrReclaim(self_, request_);
    });
  }

  // The VM may raise a limit, let go of objects, or drain the finalization
  // queue. True if the queue has new objects, so that another round may help.
  bool LetVmMakeRoom() {
    const Pages capacity = gc_.Capacity();
    const bool asked = CallLimitCallback();
    const bool drained = AwaitFinalizer();
    if (!asked && !drained) return false;
    if (!thrashing_ || gc_.Capacity() > capacity) {
      object_ = gc_.PlaceOrReclaim(self_, request_);
    }
    const size_t queued_before = queued_;
    if (Unmet()) Collect(/*may_be_minor=*/false);
    return queued_ > (drained ? 0 : queued_before);
  }

  bool CallLimitCallback() {
    const bool outer = std::exchange(self_.in_limit_callback, true);
    const absl::Cleanup leave = [&] { self_.in_limit_callback = outer; };
    return gc_.host().AskVmForMemory(gc_, Bytes(request_.bytes));
  }

  // Waits while another thread drains the queue. True if any object has left it
  // since the last collection.
  bool AwaitFinalizer() {
    uint64_t seen = taken_;
    for (int idle = 0;; ++idle) {
      {
        const LockGuard guard(gc_.mutex_);
        const uint64_t taken = gc_.finalization_.taken();
        if (std::exchange(seen, taken) != taken) idle = 0;
        const Mutator* const finalizer = gc_.finalizer_;
        if (taken - taken_ >= queued_ || idle == kMostIdlePolls ||
            finalizer == nullptr || finalizer->owner == nullptr ||
            finalizer->owner == ThisThread()) {
          return taken != taken_;
        }
      }
      gc_.Park(self_, [] { SleepFor(kFinalizerPoll); });
    }
  }

  void TryCensus() try {
    gc_.TakeCensus(self_).IgnoreError();
  } catch (const std::bad_alloc&) {
    // The request fails for its own reason.
  }

  absl::StatusOr<void*> GiveUp() {
    if (gc_.options_.census_on_oom && !gc_.has_run_out_.exchange(true)) {
      TryCensus();
    }
    gc_.NoteOutOfMemory();
    if (thrashing_) {
      const LockGuard guard(gc_.mutex_);
      gc_.pacer_.ForgetThrashing();
      return absl::ResourceExhaustedError(absl::StrCat(
          "out of memory: ", Pacer::kMostFutileCollections,
          " collections in a row at the limit freed almost nothing"));
    }
    if (queued_ == 0) return nullptr;
    return absl::ResourceExhaustedError(
        absl::StrCat("out of memory while ", queued_,
                     " objects wait on the finalization queue"));
  }

  Collector& gc_;
  Mutator& self_;
  const Request request_;
  void* object_ = nullptr;
  absl::Status status_;

  // As of its last collection.
  bool was_minor_ = false;
  bool thrashing_ = false;
  size_t queued_ = 0;
  uint64_t taken_ = 0;
};

absl::StatusOr<void*> Collector::PlaceAtLimit(Mutator& self, Request request) {
  return LimitHandler(*this, self, request).Run();
}

}  // namespace unitheap::gc
