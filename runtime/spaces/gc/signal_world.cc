#include "runtime/spaces/gc/signal_world.h"

#include <pthread.h>

#include <algorithm>
#include <chrono>

#include "runtime/base/per_thread.h"
#include "runtime/os/futex.h"
#include "runtime/os/signals.h"

namespace unitheap::gc {
namespace {

// How long to wait before signalling again.
constexpr std::chrono::microseconds kFirstWait{50};
constexpr int kMostDoublings = 7;
constexpr int kRoundsOfPatience = 12;  // About 40 ms.

// Counts the threads that have stopped, for any collector.
constinit Futex stops{0};

void NoteStop() {
  ++stops;
  FutexWakeAll(stops);
}

// The kernel has saved the registers on the stack, above the handler's frame.
void HandleSignal(int /*signal*/) {
  ThreadRecord* const thread = ThreadRecord::Current();
  if (thread == nullptr || thread->depth != 0 ||
      ThreadSlot::ThisThreadIsInFastPath()) {
    return;
  }
  auto* const self =
      static_cast<Mutator*>(thread->stop_request.exchange(nullptr));
  if (self == nullptr) return;
  self->StopAt(static_cast<const std::byte*>(__builtin_frame_address(0)));
  thread->stopped = 1;
  self->interrupted = true;
  NoteStop();
  while (thread->stopped != 0) FutexWait(thread->stopped, 1);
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
  return self;
}

void SignalWorld::Pause(Mutator& self) {
  mutex_.AssertHeld();
  SafepointWorld::Pause(self);
  if (!stopping()) return;
  WithdrawRequest(self);
  NoteStop();
}

// A handler of the host's could move references while the thread waits.
bool SignalWorld::Yield(Mutator& self) {
  mutex_.AssertHeld();
  if (!stopping()) return SafepointWorld::Yield(self);
  const BlockedSignals blocked(/*spared=*/signal_);
  return SafepointWorld::Yield(self);
}

// Tells whether there was any.
template <typename Visit>
bool SignalWorld::ForEachNotStopped(Visit visit) {
  bool any = false;
  for (Mutator& mutator : mutators()) {
    if (!mutator.running || mutator.interrupted) continue;
    any = true;
    visit(mutator);
  }
  return any;
}

bool SignalWorld::AwaitRunning(bool impatient) ABSL_NO_THREAD_SAFETY_ANALYSIS {
  ForEachNotStopped(
      [](Mutator& mutator) { mutator.thread->stop_request = &mutator; });
  bool send = true;
  for (int round = 0; !impatient || round < kRoundsOfPatience;
       round += send ? 1 : 0) {
    const uint32_t seen = stops;
    const bool any_runs = ForEachNotStopped([&](const Mutator& mutator) {
      if (send) pthread_kill(mutator.thread_id, signal_);
    });
    if (!any_runs) return true;
    mutex_.unlock();
    FutexWait(stops, seen, kFirstWait * (1 << std::min(round, kMostDoublings)));
    send = stops == seen;
    mutex_.lock();
  }
  // A handler that has taken its request is about to stop.
  ForEachNotStopped([](Mutator& mutator) {
    if (WithdrawRequest(mutator)) return;
    for (Backoff backoff; !mutator.interrupted;) backoff.Wait();
  });
  return false;
}

void SignalWorld::Resume(Mutator& self) {
  for (Mutator& mutator : mutators()) {
    if (!mutator.interrupted.exchange(false)) continue;
    // Its gate stays closed until its next slow path.
    mutator.thread->stopped = 0;
    FutexWakeOne(mutator.thread->stopped);
  }
  SafepointWorld::Resume(self);
}

}  // namespace unitheap::gc
