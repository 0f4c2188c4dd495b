#include "runtime/spaces/gc/signal_world.h"

#include <pthread.h>
#include <unistd.h>

#include <algorithm>
#include <chrono>
#include <optional>

#include "runtime/base/per_thread.h"
#include "runtime/os/blocked_call.h"
#include "runtime/os/futex.h"
#include "runtime/os/signals.h"

namespace unitheap::gc {
namespace {

// How long to wait before signalling again.
constexpr std::chrono::microseconds kFirstWait{50};
constexpr int kMostDoublings = 7;
constexpr int kRoundsOfPatience = 12;   // About 40 ms.
constexpr int kRoundsOfDiscretion = 6;  // About 3 ms.

// Counts the threads that have stopped, for any collector.
constinit Futex stops{0};

void NoteStop() {
  ++stops;
  FutexWakeAll(stops);
}

// The kernel has saved the registers on the stack, above the handler's frame.
void HandleSignal(int signal, siginfo_t* /*info*/, void* context) {
  ThreadRecord* const thread = ThreadRecord::Current();
  if (thread == nullptr || thread->depth != 0 ||
      ThreadSlot::ThisThreadIsInFastPath()) {
    return;
  }
  auto* const self =
      static_cast<Mutator*>(thread->stop_request.exchange(nullptr));
  if (self == nullptr) return;
  const std::optional<BlockedCall> call = self->blocked_call;
  self->StopAt(static_cast<const std::byte*>(__builtin_frame_address(0)));
  thread->stopped = 1;
  self->interrupted = true;
  NoteStop();
  while (thread->stopped != 0) FutexWait(thread->stopped, 1);
  if (call.has_value())
    ContinueBlockedCall(*call, signal, *static_cast<ucontext_t*>(context));
}

bool WithdrawRequest(Mutator& mutator) {
  void* request = &mutator;
  return mutator.thread->stop_request.compare_exchange_strong(request, nullptr);
}

}  // namespace

absl::Status SignalWorld::Init() {
  return HandleStopSignal(signal_, HandleSignal);
}

Mutator& SignalWorld::Add(Collector& collector) {
  UnblockSignal(signal_);
  Mutator& self = World::Add(collector);
  self.thread = ThreadRecord::Current();
  self.thread_id = pthread_self();
  self.kernel_id = gettid();
  return self;
}

void SignalWorld::Pause(Mutator& self) {
  mutex_.AssertHeld();
  SafepointWorld::Pause(self);
  if (!MustStop(self)) return;
  self.is_asked_to_stop = false;
  WithdrawRequest(self);
  NoteStop();
}

// A handler of the host's could move references while the thread waits.
bool SignalWorld::Yield(Mutator& self) {
  mutex_.AssertHeld();
  if (!MustStop(self)) return SafepointWorld::Yield(self);
  const BlockedSignals blocked(/*spared=*/signal_);
  return SafepointWorld::Yield(self);
}

// Tells whether there was any.
template <typename Visit>
bool SignalWorld::ForEachNotStopped(Visit visit) {
  bool any = false;
  for (Mutator& mutator : mutators()) {
    if (!mutator.running || mutator.interrupted || !MustStop(mutator) ||
        mutator.owner == ThisThread()) {
      continue;
    }
    any = true;
    visit(mutator);
  }
  return any;
}

// A thread that is at work may begin to sleep just as the signal comes. So a
// discreet caller first gives it time to reach a safepoint, or to fall asleep.
void SignalWorld::AskToStop(Mutator& mutator, Manner manner, int round) const {
  if (!mutator.is_asked_to_stop) {
    mutator.blocked_call.reset();
    if (manner == Manner::kDiscreet) {
      mutator.blocked_call = FindBlockedCall(mutator.kernel_id);
      if (!mutator.blocked_call && round < kRoundsOfDiscretion) return;
    }
    mutator.is_asked_to_stop = true;
    mutator.thread->stop_request = &mutator;
  }
  pthread_kill(mutator.thread_id, signal_);
}

bool SignalWorld::AwaitRunning(Manner manner) ABSL_NO_THREAD_SAFETY_ANALYSIS {
  ForEachNotStopped([](Mutator& mutator) { mutator.is_asked_to_stop = false; });
  bool send = true;
  for (int round = 0; manner == Manner::kPatient || round < kRoundsOfPatience;
       round += send ? 1 : 0) {
    const uint32_t seen = stops;
    const bool any_runs = ForEachNotStopped([&](Mutator& mutator) {
      if (send) AskToStop(mutator, manner, round);
    });
    if (!any_runs) return true;
    mutex_.unlock();
    FutexWait(stops, seen, kFirstWait * (1 << std::min(round, kMostDoublings)));
    send = stops == seen;
    mutex_.lock();
  }
  // A handler that has taken its request is about to stop.
  ForEachNotStopped([](Mutator& mutator) {
    if (!mutator.is_asked_to_stop || WithdrawRequest(mutator)) return;
    for (Backoff backoff; !mutator.interrupted;) backoff.Wait();
  });
  return false;
}

void SignalWorld::AwaitHeld() { AwaitRunning(Manner::kPatient); }

void SignalWorld::ReleaseInterrupted() {
  for (Mutator& mutator : mutators()) {
    if (mutator.IsHeld() || !mutator.interrupted.exchange(false)) continue;
    // Its gate stays closed until its next slow path.
    mutator.thread->stopped = 0;
    FutexWakeOne(mutator.thread->stopped);
  }
}

void SignalWorld::ResetInChild() {
  SafepointWorld::ResetInChild();
  for (Mutator& mutator : mutators()) {
    if (mutator.owner == ThisThread()) mutator.kernel_id = gettid();
  }
}

}  // namespace unitheap::gc
