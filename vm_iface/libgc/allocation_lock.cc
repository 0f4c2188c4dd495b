#include "vm_iface/libgc/allocation_lock.h"

#include <pthread.h>

#include <atomic>
#include <cstddef>
#include <cstdint>

#include "runtime/base/fork.h"
#include "runtime/base/locks.h"
#include "runtime/os/futex.h"
#include "runtime/os/signals.h"
#include "vm_iface/libgc/boehm.h"
#include "vm_iface/libgc/process_collector.h"
#include "vm_iface/libgc/settings.h"

namespace unitheap::libgc {

// The calls of GC_atfork_prepare that this thread has yet to finish.
UNITHEAP_THREAD_LOCAL int prepared_forks = 0;

namespace {

constexpr int kSpinsBeforeSleep = 4;

constinit std::atomic<void*> holder{nullptr};
constinit size_t retakings = 0;  // Only the holder uses it.
constinit std::atomic<bool> is_awaited{false};
constinit Futex releases{0};

const Fork::InChild free_in_child([] {
  if (holder == gc::ThisThread()) return;
  holder = nullptr;
  retakings = 0;
});

void SleepWhileHeld() {
  const uint32_t seen = releases;
  is_awaited = true;
  if (holder != nullptr) FutexWait(releases, seen);
}

// The holder may collect, and a parked thread needs no signal for that. It must
// then run no handler of the program's, which could move references.
void AwaitRelease() {
  const ProcessCollector* const process = ProcessCollector::GetIfStarted();
  gc::Mutator* const self =
      process != nullptr ? process->collector().MyMutator() : nullptr;
  if (self == nullptr || !self->running) return SleepWhileHeld();
  const BlockedSignals blocked(/*spared=*/settings.suspend_signal);
  self->collector.Park(*self, SleepWhileHeld);
}

}  // namespace

bool AllocationLock::TryTake() {
  void* before = holder.load(std::memory_order_relaxed);
  if (before == gc::ThisThread()) {
    ++retakings;
    return true;
  }
  return before == nullptr &&
         holder.compare_exchange_strong(before, gc::ThisThread());
}

void AllocationLock::Take() {
  Backoff backoff;
  for (int spins = 0; !TryTake(); ++spins) {
    spins < kSpinsBeforeSleep ? backoff.Wait() : AwaitRelease();
  }
}

// It wakes every waiter, since any one of them may be suspended.
void AllocationLock::Release() {
  if (retakings != 0) {
    --retakings;
    return;
  }
  holder = nullptr;
  if (!is_awaited || !is_awaited.exchange(false)) return;
  ++releases;
  FutexWakeAll(releases);
}

void AllocationLock::TakeAtEachFork() {
  pthread_atfork(Take, Release, Release);
}

extern "C" {

void GC_alloc_lock() { AllocationLock::Take(); }
void GC_alloc_unlock() { AllocationLock::Release(); }

void* GC_call_with_alloc_lock(GC_fn_type body, void* argument) {
  const AllocationLock lock;
  return body(argument);
}

void GC_set_handle_fork(int mode) {
  if (GC_is_init_called() == 0)
    settings.fork_takes_lock = mode > 0 || mode < -1;
}

void GC_atfork_prepare() {
  GC_init();
  AllocationLock::Take();
  ++prepared_forks;
  Fork::Prepare();
}

void GC_atfork_parent() {
  if (prepared_forks == 0) return;
  --prepared_forks;
  Fork::FinishInParent();
  AllocationLock::Release();
}

void GC_atfork_child() {
  if (prepared_forks == 0) return;
  --prepared_forks;
  Fork::FinishInChild();
  AllocationLock::Release();
}

}  // extern "C"

}  // namespace unitheap::libgc
