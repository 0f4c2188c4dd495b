#include "vm_iface/libgc/threads.h"

#include <array>
#include <cstring>
#include <map>

#include "runtime/os/futex.h"
#include "vm_iface/libgc/allocation_lock.h"
#include "vm_iface/libgc/boehm.h"
#include "vm_iface/libgc/messages.h"
#include "vm_iface/libgc/process_collector.h"
#include "vm_iface/libgc/settings.h"
#include "vm_iface/libgc/stacks.h"

namespace unitheap::libgc {

// False for a mutator that AsMutator attached.
UNITHEAP_THREAD_LOCAL bool is_registered = false;

namespace {

using gc::Mutator;

Mutator& Attach(gc::Collector& collector) {
  const absl::StatusOr<Mutator*> self = collector.Attach({});
  if (!self.ok()) Abort("a thread cannot be registered");
  const gc::Collector::Lock lock(collector);
  (*self)->roots = {LocateStack, *self};
  my_state = *self;
  return **self;
}

// The program's key destructors may still use objects.
Mutator& Register(gc::Collector& collector) {
  Mutator& self = Attach(collector);
  is_registered = true;
  ThreadRecord::Current()->lingers = true;
  return self;
}

auto IsOf(pthread_t thread) {
  return [thread](const Mutator& mutator) {
    return pthread_equal(mutator.thread_id, thread) != 0;
  };
}

bool IsOfAnotherThread(const Mutator& mutator) {
  return mutator.owner != gc::ThisThread();
}

// What a joinable thread returned must live until the join. The serial number
// tells a thread from a later one with the same id.
struct Joinable {
  uint64_t serial;
  void* result = nullptr;
  bool is_suspended = false;  // It counts as so after its end too.
};

std::map<pthread_t, Joinable>& Joinables(const Lock& /*lock*/) {
  static auto* const joinables = new std::map<pthread_t, Joinable>;
  return *joinables;
}

void KeepResult(void* result) {
  const Lock lock;
  const auto found = Joinables(lock).find(pthread_self());
  if (found != Joinables(lock).end()) found->second.result = result;
}

void NoteSuspended(pthread_t thread, bool is_suspended) {
  const Lock lock;
  const auto found = Joinables(lock).find(thread);
  if (found != Joinables(lock).end()) found->second.is_suspended = is_suspended;
}

// Calls `end()`, which joins or detaches `thread`.
template <typename End>
int EndJoinable(pthread_t thread, End end) {
  const auto serial_now = [&](const Lock& lock) -> uint64_t {
    const auto found = Joinables(lock).find(thread);
    return found != Joinables(lock).end() ? found->second.serial : 0;
  };
  const uint64_t serial = serial_now(Lock());
  const int error = end();
  const Lock lock;
  if (error == 0 && serial_now(lock) == serial) Joinables(lock).erase(thread);
  return error;
}

// It lies on the creator's stack, which keeps the argument until `taken`.
struct Launch {
  void* (*body)(void*);
  void* argument;
  bool joinable;
  Futex taken{0};
};

// The thread stays registered until its key destructors have run.
void* RunThread(void* context) {
  auto& launch = *static_cast<Launch*>(context);
  Register(TheCollector());
  if (launch.joinable) {
    static uint64_t last_serial = 0;
    const Lock lock;
    Joinables(lock)[pthread_self()] = {++last_serial};
  }
  const auto body = launch.body;
  void* const argument = launch.argument;
  launch.taken = 1;
  FutexWakeOne(launch.taken);
  { const AllocationLock waits_while_the_world_is_stopped; }
  void* const result = body(argument);
  KeepResult(result);
  return result;
}

}  // namespace

void AsMutator(absl::FunctionRef<void(Mutator&)> body) {
  gc::Collector& collector = TheCollector();
  if (collector.InCallback())
    Abort("a callback allocated while the collector was marking");
  Mutator* self = collector.MyMutator();
  if (self == nullptr) {
    is_registered = false;
    collector.Deactivate(*(self = &Attach(collector)));
  }
  if (self->running) return body(*self);
  collector.Unparked(*self, [&] { body(*self); });
}

Mutator* RegisteredMutator() {
  return is_registered ? TheCollector().MyMutator() : nullptr;
}

void RegisterMainThread(gc::Collector& collector) {
  ChooseMainStack(Register(collector));
}

void VisitThreadResults(gc::Marker& marker) {
  for (const auto& [thread, joinable] : Joinables(Lock())) {
    marker.VisitConservatively(&joinable.result, sizeof joinable.result);
  }
}

[[gnu::noinline]] void ClearDeadFrames() {
  std::array<std::byte, 4096> frames;
  explicit_bzero(frames.data(), frames.size());
}

extern "C" {

void GC_allow_register_threads() { GC_init(); }

int GC_register_my_thread(const GC_stack_base* base) {
  gc::Collector& collector = TheCollector();
  if (RegisteredMutator() != nullptr) return GC_DUPLICATE;
  if (Mutator* const visitor = collector.MyMutator())
    collector.Detach(*visitor);
  Mutator& self = Register(collector);
  const AllocationLock lock;
  GC_set_stackbottom(&self, base);
  return GC_SUCCESS;
}

int GC_unregister_my_thread() {
  Mutator* const self = RegisteredMutator();
  is_registered = false;
  if (self != nullptr) self->collector.Detach(*self);
  return GC_SUCCESS;
}

int GC_thread_is_registered() { return RegisteredMutator() != nullptr ? 1 : 0; }

void* GC_do_blocking(GC_fn_type body, void* argument) {
  Mutator* const self = RegisteredMutator();
  if (self == nullptr || !self->running || self->collector.InCallback())
    return body(argument);
  void* result = nullptr;
  self->collector.Park(*self, [&] { result = body(argument); });
  return result;
}

void* GC_call_with_gc_active(GC_fn_type body, void* argument) {
  Mutator* const self = RegisteredMutator();
  if (self == nullptr || self->running || self->collector.InCallback())
    return body(argument);
  void* result = nullptr;
  self->collector.Unparked(*self, [&] { result = body(argument); });
  return result;
}

// A thread that suspends itself stops once it has let go of the lock.
void GC_suspend_thread(pthread_t thread) {
  {
    const AllocationLock lock;
    NoteSuspended(thread, true);
    TheCollector().HoldMutators(gc::Hold::kAlone, IsOf(thread));
  }
  if (pthread_equal(thread, pthread_self()) != 0)
    GC_do_blocking([](void* nothing) { return nothing; }, nullptr);
}

void GC_resume_thread(pthread_t thread) {
  const AllocationLock lock;
  NoteSuspended(thread, false);
  TheCollector().LetMutatorsGo(gc::Hold::kAlone, IsOf(thread));
}

int GC_is_thread_suspended(pthread_t thread) {
  const Lock lock;
  const auto found = Joinables(lock).find(thread);
  if (found != Joinables(lock).end() && found->second.is_suspended) return 1;
  const bool suspended = TheCollector().HasMutator([&](const Mutator& one) {
    return IsOf(thread)(one) && one.IsHeld(gc::Hold::kAlone);
  });
  return suspended ? 1 : 0;
}

void GC_stop_world_external() {
  AllocationLock::Take();
  TheCollector().HoldMutators(gc::Hold::kWithAllOthers, IsOfAnotherThread);
}

void GC_start_world_external() {
  TheCollector().LetMutatorsGo(gc::Hold::kWithAllOthers, IsOfAnotherThread);
  AllocationLock::Release();
}

void* GC_clear_stack(void* argument) {
  ClearDeadFrames();
  return argument;
}

int GC_pthread_create(pthread_t* thread, const pthread_attr_t* attributes,
                      void* (*body)(void*), void* argument) {
  GC_init();
  int state = PTHREAD_CREATE_JOINABLE;
  if (attributes != nullptr) pthread_attr_getdetachstate(attributes, &state);
  Launch launch{body, argument, state == PTHREAD_CREATE_JOINABLE};
  const int error = pthread_create(thread, attributes, RunThread, &launch);
  while (error == 0 && launch.taken == 0) FutexWait(launch.taken, 0);
  return error;
}

int GC_pthread_join(pthread_t thread, void** result) {
  return EndJoinable(thread, [&] { return pthread_join(thread, result); });
}

int GC_pthread_detach(pthread_t thread) {
  return EndJoinable(thread, [&] { return pthread_detach(thread); });
}

int GC_pthread_cancel(pthread_t thread) { return pthread_cancel(thread); }

void GC_pthread_exit(void* result) {
  KeepResult(result);
  pthread_exit(result);
}

int GC_pthread_sigmask(int how, const sigset_t* signals, sigset_t* before) {
  if (signals == nullptr || how == SIG_UNBLOCK)
    return pthread_sigmask(how, signals, before);
  sigset_t others = *signals;
  sigdelset(&others, settings.suspend_signal);
  return pthread_sigmask(how, &others, before);
}

void* GC_dlopen(const char* path, int mode) { return dlopen(path, mode); }

}  // extern "C"

}  // namespace unitheap::libgc
