#include "vm_iface/libgc/threads.h"

#include <algorithm>
#include <array>
#include <cstring>
#include <map>
#include <new>
#include <utility>

#include "runtime/os/futex.h"
#include "runtime/spaces/gc/stack.h"
#include "vm_iface/libgc/boehm.h"
#include "vm_iface/libgc/messages.h"
#include "vm_iface/libgc/process_collector.h"
#include "vm_iface/libgc/settings.h"

namespace unitheap::libgc {

// False for a mutator that AsMutator attached.
UNITHEAP_THREAD_LOCAL bool is_registered = false;
// Holds the Lock of GC_alloc_lock.
alignas(Lock) UNITHEAP_THREAD_LOCAL std::byte lock_storage[sizeof(Lock)] = {};

namespace {

using gc::Mutator;

constinit Mutator* main_mutator = nullptr;
constinit void* main_thread = nullptr;
constinit gc::Stack main_stack;
constinit size_t main_stack_limit = 0;

// A program may note its stack's bottom from a frame that lies this far down.
constexpr ptrdiff_t kMostAboveBottom = 1 << 20;

// Comes just before a stopped mutator's stack is scanned.
void CorrectStackPointer(uh_gc_tracer* /*tracer*/, void* context) {
  auto& mutator = *static_cast<Mutator*>(context);
  const auto correct = settings.sp_corrector.load();
  if (correct == nullptr || mutator.stopped_at == nullptr ||
      mutator.signal_stack.Holds(mutator.stopped_at)) {
    return;
  }
  void* stack_pointer = const_cast<std::byte*>(mutator.stopped_at);
  correct(&stack_pointer, reinterpret_cast<void*>(mutator.thread_id));
  mutator.stopped_at = static_cast<const std::byte*>(stack_pointer);
}

Mutator& Attach(gc::Collector& collector) {
  const absl::StatusOr<Mutator*> self = collector.Attach({});
  if (!self.ok()) Abort("a thread cannot be registered");
  const gc::Collector::Lock lock(collector);
  (*self)->roots = {CorrectStackPointer, *self};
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

Mutator* RegisteredMutator() {
  return is_registered ? TheCollector().MyMutator() : nullptr;
}

// A bottom outside the thread's stack is a coroutine's, whose size is
// unknown.
void SetBottom(gc::Stack& stack, const void* bottom) {
  const auto* const high = static_cast<const std::byte*>(bottom);
  if (high == stack.high || (stack.low != nullptr && stack.Holds(high))) return;
  stack = {.high = high};
}

// What a joinable thread returned must live until the join. The serial number
// tells a thread from a later one with the same id.
struct Joinable {
  uint64_t serial;
  void* result = nullptr;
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
  void* const result = body(argument);
  KeepResult(result);
  return result;
}

}  // namespace

void AsMutator(absl::FunctionRef<void(Mutator&)> body) {
  gc::Collector& collector = TheCollector();
  if (collector.InCallback())
    Abort("a callback of the collector's allocated, freed or collected");
  Mutator* self = collector.MyMutator();
  if (self == nullptr) {
    is_registered = false;
    collector.Deactivate(*(self = &Attach(collector)));
  }
  if (self->running) return body(*self);
  collector.Unparked(*self, [&] { body(*self); });
}

void RegisterMainThread(gc::Collector& collector) {
  main_mutator = &Register(collector);
  main_thread = gc::ThisThread();
  main_stack = main_mutator->stack;
  main_stack_limit = gc::InitialStackLimit();
  if (GC_stackbottom == nullptr) {
    GC_stackbottom = reinterpret_cast<char*>(
        const_cast<std::byte*>(main_mutator->stack.high));
  }
}

void LocateMainStack() {
  if (main_mutator->owner != main_thread) return;
  const auto* const bottom = reinterpret_cast<const std::byte*>(GC_stackbottom);
  if (bottom > main_stack.high || main_stack.high - bottom > kMostAboveBottom) {
    main_mutator->stack = {.high = bottom};
    return;
  }
  // The program may have raised the limit.
  if (!main_stack.Holds(main_mutator->stopped_at)) {
    const size_t limit = std::max(main_stack_limit, gc::InitialStackLimit());
    main_stack.low -= limit - std::exchange(main_stack_limit, limit);
  }
  main_mutator->stack = main_stack;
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

char* GC_stackbottom = nullptr;

void GC_allow_register_threads() { GC_init(); }

int GC_register_my_thread(const GC_stack_base* base) {
  gc::Collector& collector = TheCollector();
  if (RegisteredMutator() != nullptr) return GC_DUPLICATE;
  if (Mutator* const visitor = collector.MyMutator())
    collector.Detach(*visitor);
  Mutator& self = Register(collector);
  const Lock lock;
  SetBottom(self.stack, base->mem_base);
  return GC_SUCCESS;
}

int GC_unregister_my_thread() {
  Mutator* const self = RegisteredMutator();
  is_registered = false;
  if (self != nullptr) self->collector.Detach(*self);
  return GC_SUCCESS;
}

int GC_thread_is_registered() { return RegisteredMutator() != nullptr ? 1 : 0; }

// The kernel is asked for the alternate stack when a thread stops.
void GC_register_altstack(void* /*stack*/, GC_word /*stack_bytes*/,
                          void* /*alternate*/, GC_word /*alternate_bytes*/) {}

int GC_get_stack_base(GC_stack_base* base) {
  const absl::StatusOr<gc::Stack> stack = gc::FindStack();
  if (!stack.ok()) return GC_UNIMPLEMENTED;
  base->mem_base = const_cast<std::byte*>(stack->high);
  return GC_SUCCESS;
}

void* GC_get_my_stackbottom(GC_stack_base* base) {
  const Lock lock;
  Mutator* const self = RegisteredMutator();
  if (self == nullptr)
    Abort("GC_get_my_stackbottom: the thread is not registered");
  base->mem_base =
      self->owner == main_thread
          ? GC_stackbottom
          : static_cast<void*>(const_cast<std::byte*>(self->stack.high));
  return self;
}

void GC_set_stackbottom(void* handle, const GC_stack_base* base) {
  Mutator* const mutator =
      handle != nullptr ? static_cast<Mutator*>(handle) : RegisteredMutator();
  if (mutator == nullptr || mutator->owner == main_thread) {
    GC_stackbottom = static_cast<char*>(base->mem_base);
  } else {
    SetBottom(mutator->stack, base->mem_base);
  }
}

void* GC_call_with_stack_base(GC_stack_base_func body, void* argument) {
  GC_stack_base base{&base};
  void* const result = body(&base, argument);
  GC_reachable_here(&base);
  return result;
}

void* GC_do_blocking(GC_fn_type body, void* argument) {
  Mutator* const self = RegisteredMutator();
  if (self == nullptr || !self->running) return body(argument);
  void* result = nullptr;
  self->collector.Park(*self, [&] { result = body(argument); });
  return result;
}

void* GC_call_with_gc_active(GC_fn_type body, void* argument) {
  Mutator* const self = RegisteredMutator();
  if (self == nullptr || self->running) return body(argument);
  void* result = nullptr;
  self->collector.Unparked(*self, [&] { result = body(argument); });
  return result;
}

void* GC_call_with_alloc_lock(GC_fn_type body, void* argument) {
  const Lock lock;
  return body(argument);
}

void GC_alloc_lock() { new (lock_storage) Lock; }
void GC_alloc_unlock() {
  std::launder(reinterpret_cast<Lock*>(lock_storage))->~Lock();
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
