#include "runtime/spaces/gc/safepoint_world.h"

#include <chrono>
#include <utility>

#include "freelist/check.h"
#include "runtime/spaces/gc/stack.h"

namespace unitheap::gc {

void SafepointWorld::Pause(Mutator& self) {
  mutex_.AssertHeld();
  UNITHEAP_ASSERT(self.running);
  self.CloseGate();
  self.running = false;
  if (--running_ == 0 && stopping()) all_stopped_.NotifyAll();
}

void SafepointWorld::Run(Mutator& self) {
  mutex_.AssertHeld();
  if (!MustStop(self)) return SetRunning(self);
  self.awaits_resume = true;
  while (!self.running) resumed_.Wait(mutex_);
}

bool SafepointWorld::Yield(Mutator& self) {
  mutex_.AssertHeld();
  if (!MustStop(self)) {
    OpenGate(self);
    return false;
  }
  WithRegistersSaved([&](const std::byte* lowest) {
    self.StopAt(lowest);
    Pause(self);
    Run(self);
  });
  return true;
}

bool SafepointWorld::Stop(Mutator& self, Manner manner) {
  mutex_.AssertHeld();
  const uint64_t my_turn = turns_given_++;
  for (Mutator& mutator : mutators()) mutator.CloseGate();
  Pause(self);
  while (turn_ != my_turn) resumed_.Wait(mutex_);
  return AwaitRunning(manner);
}

bool SafepointWorld::AwaitRunning(Manner manner) {
  constexpr std::chrono::milliseconds kPatience{100};
  mutex_.AssertHeld();
  const auto deadline = std::chrono::steady_clock::now() + kPatience;
  while (running_ != 0) {
    if (manner == Manner::kPatient) {
      all_stopped_.Wait(mutex_);
      continue;
    }
    const auto left = deadline - std::chrono::steady_clock::now();
    if (left <= left.zero()) return false;
    all_stopped_.WaitFor(mutex_, left);
  }
  return true;
}

void SafepointWorld::Resume(Mutator& self) {
  mutex_.AssertHeld();
  UNITHEAP_ASSERT(stopping());
  ReleaseInterrupted();
  ++turn_;
  SetRunning(self);
  RunThoseWaiting();
}

void SafepointWorld::WakeUnheld() {
  mutex_.AssertHeld();
  if (stopping()) return;
  ReleaseInterrupted();
  RunThoseWaiting();
}

void SafepointWorld::RunThoseWaiting() {
  for (Mutator& mutator : mutators()) {
    if (!mutator.IsHeld() && std::exchange(mutator.awaits_resume, false))
      SetRunning(mutator);
  }
  resumed_.NotifyAll();
}

void SafepointWorld::ResetInChild() {
  mutex_.AssertHeld();
  turn_ = turns_given_;
  for (Mutator& mutator : mutators()) {
    if (mutator.running) OpenGate(mutator);
  }
}

void SafepointWorld::SetRunning(Mutator& mutator) {
  UNITHEAP_ASSERT(!mutator.running);
  mutator.running = true;
  ++running_;
  OpenGate(mutator);
}

void SafepointWorld::OpenGate(Mutator& mutator) const {
  if (open_gates_ && !MustStop(mutator)) {
    mutator.gate.store(mutator.owner, std::memory_order_relaxed);
  }
}

}  // namespace unitheap::gc
