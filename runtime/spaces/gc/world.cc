#include "runtime/spaces/gc/world.h"

#include <pthread.h>

#include <algorithm>
#include <memory>
#include <utility>

#include "absl/status/status.h"

namespace unitheap::gc {
namespace {

// Has a frame of its own, below the one in which its caller saved registers.
[[gnu::noinline]] void NoteStackAndRun(Mutator& self,
                                       absl::FunctionRef<void()> body) {
  self.stack.stopped_at = static_cast<std::byte*>(__builtin_frame_address(0));
  body();
}

}  // namespace

absl::StatusOr<Stack> FindStack() {
  pthread_attr_t attributes;
  if (const int error = pthread_getattr_np(pthread_self(), &attributes)) {
    return absl::ErrnoToStatus(error, "cannot find the thread's stack");
  }
  void* low = nullptr;
  size_t bytes = 0;
  pthread_attr_getstack(&attributes, &low, &bytes);
  pthread_attr_destroy(&attributes);
  const std::byte* const high = static_cast<std::byte*>(low) + bytes;
  return Stack{.low = high - bytes, .high = high, .stopped_at = high};
}

[[gnu::noinline]] void WithRegistersSaved(Mutator& self,
                                          absl::FunctionRef<void()> body) {
  // Makes the prologue push every callee-saved register.
  __builtin_unwind_init();
  NoteStackAndRun(self, body);
  // Prevents a tail call, which would pop them first.
  asm volatile("" ::: "memory");
}

Mutator& World::Add(Collector& collector) {
  const auto vacant =
      std::find_if(mutators_.begin(), mutators_.end(),
                   [](const Mutator& one) { return one.owner == nullptr; });
  Mutator& mutator =
      vacant != mutators_.end() ? *vacant : mutators_.emplace_back(collector);
  mutator.owner = ThisThread();
  return mutator;
}

void World::Remove(Mutator& mutator) {
  if (mutator.running) Pause(mutator);
  mutator.owner = nullptr;
  mutator.awaits_resume = false;
  mutator.in_limit_callback = false;
  mutator.outer = nullptr;
  mutator.roots = {};
  mutator.stack = {};
  mutator.newborn = nullptr;
}

void World::Pause(Mutator& self) {
  self.gate.store(nullptr, std::memory_order_relaxed);
  self.running = false;
  if (--running_ == 0 && stopping()) all_stopped_.NotifyAll();
}

void World::Run(Mutator& self, Lock& lock) {
  if (!stopping()) {
    SetRunning(self);
    return;
  }
  self.awaits_resume = true;
  while (!self.running) resumed_.Wait(*lock.mutex());
}

void World::Yield(Mutator& self, Lock& lock) {
  if (!stopping()) return;
  WithRegistersSaved(self, [&] {
    Pause(self);
    Run(self, lock);
  });
}

void World::Stop(Mutator& self, Lock& lock) {
  const uint64_t my_turn = turns_given_++;
  for (Mutator& mutator : mutators_) {
    mutator.gate.store(nullptr, std::memory_order_relaxed);
  }
  Pause(self);
  while (turn_ != my_turn || running_ != 0) all_stopped_.Wait(*lock.mutex());
}

void World::Resume(Mutator& self) {
  ++turn_;
  SetRunning(self);
  for (Mutator& mutator : mutators_) {
    if (std::exchange(mutator.awaits_resume, false)) SetRunning(mutator);
  }
  resumed_.NotifyAll();
}

void World::ResetInChild() {
  turn_ = turns_given_;
  for (Mutator& mutator : mutators_) {
    if (mutator.running) OpenGate(mutator);
  }
}

void World::SetRunning(Mutator& mutator) {
  mutator.running = true;
  ++running_;
  OpenGate(mutator);
}

void World::OpenGate(Mutator& mutator) const {
  if (open_gates_ && !stopping()) {
    mutator.gate.store(mutator.owner, std::memory_order_relaxed);
  }
}

}  // namespace unitheap::gc
