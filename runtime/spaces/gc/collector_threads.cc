// How threads join, leave, block and switch stacks.

#include <algorithm>
#include <utility>

#include "absl/cleanup/cleanup.h"
#include "runtime/spaces/gc/collector.h"

namespace unitheap::gc {

absl::StatusOr<Mutator*> Collector::Attach(RootsCallback roots) {
  Attachment* attachment = attachments_.Mine();
  if (attachment == nullptr) attachment = attachments_.MakeMine();
  if (attachment == nullptr) {
    return absl::ResourceExhaustedError("no memory for the thread's record");
  }
  Mutator* const outer = attachment->innermost;
  if (outer != nullptr && outer->running) {
    return absl::FailedPreconditionError("this thread is attached already");
  }
  const absl::StatusOr<Stack> stack = outer != nullptr       ? outer->stack
                                      : options_.scan_stacks ? FindStack()
                                                             : Stack{};
  if (!stack.ok()) return stack.status();

  const LockGuard guard(mutex_);
  Mutator& self = world_->Add(*this);
  self.outer = outer;
  ShowOldObjects(self);
  attachment->innermost = &self;
  world_->Run(self);
  self.roots = roots;
  self.stack = *stack;
  return &self;
}

void Collector::Detach(Mutator& self) { DetachNested(&self, self.outer); }

void Collector::DetachNested(Mutator* innermost, Mutator* kept) {
  attachments_.Mine()->innermost = kept;
  RemoveNested(innermost, kept);
}

void Collector::Attachment::Vacate() {
  if (innermost == nullptr) return;
  Collector& collector = innermost->collector;
  collector.RemoveNested(std::exchange(innermost, nullptr), nullptr);
}

void Collector::RemoveNested(Mutator* innermost, const Mutator* kept) {
  const LockGuard guard(mutex_);
  while (innermost != kept) {
    Mutator& mutator = *std::exchange(innermost, innermost->outer);
    mutator.CloseAllocators(store_);
    world_->Remove(mutator);
  }
}

void Collector::Park(Mutator& self, absl::FunctionRef<void()> blocking) {
  WithRegistersSaved([&](const std::byte* lowest) {
    {
      const LockGuard guard(mutex_);
      // Asking for the signal stack would cost every park a system call.
      if (self.stack.Holds(lowest)) {
        self.StopAt(nullptr);
        self.stopped_at = lowest;
      } else {
        self.StopAt(lowest);
      }
      world_->Pause(self);
    }
    // This also runs if `blocking` throws or its thread is cancelled.
    const absl::Cleanup unpark = [&] {
      // A mutator left attached inside would hold up every collection.
      Mutator* const innermost = attachments_.Mine()->innermost;
      if (innermost != &self) DetachNested(innermost, &self);
      const LockGuard guard(mutex_);
      world_->Run(self);
    };
    blocking();
  });
}

void Collector::Deactivate(Mutator& self) {
  const LockGuard guard(mutex_);
  self.StopAt(nullptr);
  world_->Pause(self);
}

void Collector::Unparked(Mutator& self, absl::FunctionRef<void()> body) {
  const std::byte* const parked_at = self.stopped_at;
  {
    const LockGuard guard(mutex_);
    world_->Run(self);
  }
  const absl::Cleanup park = [&] {
    const LockGuard guard(mutex_);
    self.stopped_at = parked_at;
    world_->Pause(self);
  };
  body();
}

// A coroutine may come back on another thread, when `self` is no longer its
// mutator. A thread's own stack never does.
bool Collector::SwitchStack(Mutator& self,
                            absl::FunctionRef<void()> switch_away) {
  if (!self.GateIsOpen()) {
    const LockGuard guard(mutex_);
    world_->Yield(self);
  }
  bool known = false;
  WithRegistersSaved([&](const std::byte* lowest) {
    const auto note = [&](const std::byte* left_at) {
      const LockGuard guard(mutex_);
      Stack* const stack = roots_.StackAround(self, lowest);
      if (stack != nullptr) stack->left_at = left_at;
      return stack != nullptr;
    };
    known = note(lowest);
    if (!known) return;
    const absl::Cleanup come_back = [&] { note(nullptr); };
    switch_away();
  });
  return known;
}

void Collector::HoldMutators(Hold reason, Choice chosen) {
  const LockGuard guard(mutex_);
  for (Mutator& mutator : world_->mutators()) {
    if (mutator.owner == nullptr || !chosen(mutator)) continue;
    mutator.SetHold(reason, true);
    mutator.CloseGate();
  }
  world_->AwaitHeld();
}

void Collector::LetMutatorsGo(Hold reason, Choice chosen) {
  const LockGuard guard(mutex_);
  for (Mutator& mutator : world_->mutators()) {
    if (mutator.owner != nullptr && chosen(mutator))
      mutator.SetHold(reason, false);
  }
  world_->WakeUnheld();
}

bool Collector::HasMutator(Choice chosen) {
  return Locked([&] {
    mutex_.AssertHeld();
    return std::any_of(world_->mutators().begin(), world_->mutators().end(),
                       [&](const Mutator& one) {
                         return one.owner != nullptr && chosen(one);
                       });
  });
}

void Collector::RepairInChild() {
  Locked([&] {
    mutex_.AssertHeld();
    world_->ResetInChild();
    // Vacating would miss a thread that was detaching.
    for (Mutator& mutator : world_->mutators()) {
      if (mutator.owner == ThisThread()) continue;
      mutator.CloseAllocators(store_);
      world_->Remove(mutator);
    }
  });
}

}  // namespace unitheap::gc
