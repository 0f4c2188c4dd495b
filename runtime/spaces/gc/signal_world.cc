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
constexpr std::chrono::microseconds kLongestWait{5000};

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

void WithdrawRequest(Mutator& mutator) {
  void* request = &mutator;
  mutator.thread->stop_request.compare_exchange_strong(request, nullptr);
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

void SignalWorld::AwaitRunning() ABSL_NO_THREAD_SAFETY_ANALYSIS {
  bool send = true;
  for (auto wait = kFirstWait;; wait = std::min(2 * wait, kLongestWait)) {
    const uint32_t seen = stops;
    bool any_runs = false;
    for (Mutator& mutator : mutators()) {
      if (!mutator.running || mutator.interrupted) continue;
      any_runs = true;
      if (!send) continue;
      mutator.thread->stop_request = &mutator;
      pthread_kill(mutator.thread_id, signal_);
    }
    if (!any_runs) return;
    mutex_.unlock();
    FutexWait(stops, seen, wait);
    send = stops == seen;
    mutex_.lock();
  }
}

void SignalWorld::Resume(Mutator& self) {
  for (Mutator& mutator : mutators()) {
    if (!mutator.interrupted.exchange(false)) continue;
    // Its gate stays closed until its next slow path.
    WithdrawRequest(mutator);
    mutator.thread->stopped = 0;
    FutexWakeOne(mutator.thread->stopped);
  }
  SafepointWorld::Resume(self);
}

}  // namespace unitheap::gc
