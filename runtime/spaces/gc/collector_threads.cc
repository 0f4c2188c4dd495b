// How threads join, leave and make way for the collector.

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
  const absl::StatusOr<Stack> stack =
      options_.scan_stacks ? FindStack() : Stack{};
  if (!stack.ok()) return stack.status();

  Lock lock(mutex_);
  Mutator& self = world_.Add(*this);
  self.outer = outer;
  attachment->innermost = &self;
  world_.Run(self, lock);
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
  const Lock lock(mutex_);
  while (innermost != kept) {
    Mutator& mutator = *std::exchange(innermost, innermost->outer);
    CloseAllocators(mutator);
    world_.Remove(mutator);
  }
}

void Collector::Safepoint(Mutator& self) {
  if (self.GateIsOpen()) return;
  Lock lock(mutex_);
  world_.Yield(self, lock);
}

void Collector::Park(Mutator& self, absl::FunctionRef<void()> blocking) {
  WithRegistersSaved(self, [&] {
    {
      const Lock lock(mutex_);
      world_.Pause(self);
    }
    // This also runs if `blocking` throws or its thread is cancelled.
    const absl::Cleanup unpark = [&] {
      // A mutator left attached inside would hold up every collection.
      Mutator* const innermost = attachments_.Mine()->innermost;
      if (innermost != &self) DetachNested(innermost, &self);
      Lock lock(mutex_);
      world_.Run(self, lock);
    };
    blocking();
  });
}

void Collector::RepairInChild() {
  const Lock lock(mutex_);
  world_.ResetInChild();
  // Vacating would miss a thread that was detaching.
  for (Mutator& mutator : world_.mutators()) {
    if (mutator.owner == ThisThread()) continue;
    CloseAllocators(mutator);
    world_.Remove(mutator);
  }
}

}  // namespace unitheap::gc
