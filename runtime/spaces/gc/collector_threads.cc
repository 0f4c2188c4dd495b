// How threads join, leave and make way for the collector.

#include <utility>

#include "absl/cleanup/cleanup.h"
#include "runtime/spaces/gc/collector.h"

namespace unitheap::gc {

absl::StatusOr<Mutator*> Collector::Attach(RootsCallback roots) {
  auto* const outer = static_cast<Mutator*>(attachment_.Get());
  if (outer != nullptr && outer->running) {
    return absl::FailedPreconditionError("this thread is attached already");
  }
  const absl::StatusOr<Stack> stack =
      options_.scan_stacks ? FindStack() : Stack{};
  if (!stack.ok()) return stack.status();

  Lock lock(mutex_);
  Mutator& self = world_.Add(*this);
  self.outer = outer;
  lock.unlock();  // The slots' lock comes first.
  const bool remembered = attachment_.Set(&self);
  lock.lock();
  if (!remembered) {
    world_.Remove(self);
    return absl::ResourceExhaustedError("no memory for the thread's record");
  }
  world_.Run(self, lock);
  self.roots = roots;
  self.stack = *stack;
  return &self;
}

void Collector::Detach(Mutator& self) { DetachNested(&self, self.outer); }

void Collector::DetachNested(Mutator* innermost, Mutator* kept) {
  // This needs no memory, since the thread has set the slot before.
  static_cast<void>(attachment_.Set(kept));
  RemoveNested(innermost, kept);
}

void Collector::OnThreadExit(void* innermost) {
  auto* const mutator = static_cast<Mutator*>(innermost);
  mutator->collector.RemoveNested(mutator, nullptr);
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
      auto* const innermost = static_cast<Mutator*>(attachment_.Get());
      if (innermost != &self) DetachNested(innermost, &self);
      Lock lock(mutex_);
      world_.Run(self, lock);
    };
    blocking();
  });
}

void Collector::BeforeFork() {
  mutex_.lock();
  stats_lock_.lock();
}

void Collector::AfterFork(bool in_child) {
  if (in_child) {
    world_.ResetInChild();
    // Their exit hooks would miss a thread that was attaching or detaching.
    for (Mutator& mutator : world_.mutators()) {
      if (mutator.owner == ThisThread()) continue;
      CloseAllocators(mutator);
      world_.Remove(mutator);
    }
  }
  stats_lock_.unlock();
  mutex_.unlock();
}

}  // namespace unitheap::gc
