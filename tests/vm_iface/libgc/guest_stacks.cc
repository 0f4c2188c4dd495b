// Coroutines, signal stacks, and stacks that grow.

#include "tests/vm_iface/libgc/guest_support.h"

// These follow gc.h.
#include <dlfcn.h>
#include <gc/gc_mark.h>
#include <sys/mman.h>
#include <sys/resource.h>
#include <ucontext.h>

#include <csignal>
#include <span>

namespace {

void RunOn(std::span<char> stack, void (*body)()) {
  ucontext_t outside{};
  ucontext_t inside{};
  getcontext(&inside);
  inside.uc_stack = {stack.data(), 0, stack.size()};
  inside.uc_link = &outside;
  makecontext(&inside, body, 0);
  swapcontext(&outside, &inside);
}

SCENARIO(a_coroutine_moves_the_bottom) {
  GC_INIT();
  std::vector<char> stack(100'000);
  GC_stack_base before{};
  void* const self = GC_get_my_stackbottom(&before);
  const GC_stack_base bottom{stack.data() + stack.size()};
  GC_set_stackbottom(self, &bottom);
  RunOn(stack, CheckThatItCollects);
  GC_set_stackbottom(self, &before);
  CheckThatItCollects();
}

// From its low end: a gap that cannot be read, two coroutines' stacks, and a
// thread's.
constexpr size_t kStackBytes = size_t{256} << 10;
char* neighbours = nullptr;

// As Crystal does, it names the stack only when the roots are pushed.
void* NameStacksLate(void* /*unused*/) {
  GC_INIT();
  static GC_stack_base own;
  static GC_stack_base present;
  static void* const self = GC_get_my_stackbottom(&own);
  static const GC_push_other_roots_proc push = GC_get_push_other_roots();
  GC_set_push_other_roots([] {
    GC_set_stackbottom(self, &present);
    push();
  });
  for (const size_t index : {2, 1, 2}) {
    present = {neighbours + (index + 1) * kStackBytes};
    RunOn({neighbours + index * kStackBytes, kStackBytes}, CheckThatItCollects);
    present = own;
    CheckThatItCollects();
  }
  _exit(0);
}

void NameStacksLateOn(int (*create)(pthread_t*, const pthread_attr_t*,
                                    void* (*)(void*), void*)) {
  neighbours = static_cast<char*>(mmap(nullptr, 4 * kStackBytes, PROT_NONE,
                                       MAP_PRIVATE | MAP_ANONYMOUS, -1, 0));
  CHECK(mprotect(neighbours + kStackBytes, 3 * kStackBytes,
                 PROT_READ | PROT_WRITE) == 0);
  if (create == nullptr) NameStacksLate(nullptr);
  pthread_attr_t attributes;
  pthread_attr_init(&attributes);
  pthread_attr_setstack(&attributes, neighbours + 3 * kStackBytes, kStackBytes);
  pthread_t thread{};
  CHECK(create(&thread, &attributes, NameStacksLate, nullptr) == 0);
  while (true) pause();
}

SCENARIO(the_main_thread_names_stacks_late) { NameStacksLateOn(nullptr); }

SCENARIO(a_thread_names_the_stacks_beside_its_own) {
  GC_INIT();
  NameStacksLateOn(GC_pthread_create);
}

// As Nix does, for a thread that may be on a coroutine's stack.
void ScanWholeStack(void** stack_pointer, void* thread) {
  pthread_attr_t attributes;
  CHECK(pthread_getattr_np(reinterpret_cast<pthread_t>(thread), &attributes) ==
        0);
  void* low = nullptr;
  size_t bytes = 0;
  pthread_attr_getstack(&attributes, &low, &bytes);
  pthread_attr_destroy(&attributes);
  if (*stack_pointer < low || *stack_pointer >= static_cast<char*>(low) + bytes)
    *stack_pointer = low;
}

void* WaitInCoroutine(void* list) {
  void* volatile const kept = list;
  std::vector<char> stack(100'000);
  RunOn(stack, [] {
    ++ready;
    while (!done) usleep(1000);
  });
  CHECK(IsIntact(static_cast<Cell*>(kept), 50));
  return nullptr;
}

// Versions after 8.2.2 have the name.
SCENARIO(a_corrector_moves_the_stack_pointer) {
  const auto set = reinterpret_cast<void (*)(decltype(&ScanWholeStack))>(
      dlsym(RTLD_DEFAULT, "GC_set_sp_corrector"));
  CHECK((set != nullptr) == (GC_get_version() > 0x080202));
  if (set == nullptr) return;
  set(ScanWholeStack);
  const GC_word before = GC_get_gc_no();
  CollectBeside({WaitInCoroutine}, 3);
  CHECK(GC_get_gc_no() >= before + 3);
}

// ---- Only for the drop-in

SCENARIO(it_starts_on_a_small_stack_beside_others) {
  NameStacksLateOn(reinterpret_cast<decltype(&GC_pthread_create)>(
      dlsym(RTLD_DEFAULT, "pthread_create")));
}

SCENARIO(a_signal_stack_of_which_only_the_program_tells) {
  GC_INIT();
  constexpr int kAutoDisarm = 1 << 31;
  std::vector<char> memory(kStackBytes);
  const stack_t stack{memory.data(), kAutoDisarm, memory.size()};
  GC_register_altstack(nullptr, 0, memory.data(), memory.size());
  struct sigaction action {};
  action.sa_handler = [](int) { CheckThatItCollects(); };
  action.sa_flags = SA_ONSTACK;
  CHECK(sigaltstack(&stack, nullptr) == 0 &&
        sigaction(SIGUSR1, &action, nullptr) == 0);
  Cell* volatile on_stack = NewList(60);
  std::raise(SIGUSR1);
  CHECK(IsIntact(on_stack, 60));
}

[[gnu::noinline]] void Descend(size_t mebibytes) {
  char frame[kMi];
  Opaque(frame)[0] = 1;
  mebibytes == 0 ? CheckThatItCollects() : Descend(mebibytes - 1);
  Opaque(frame);
}

SCENARIO(the_stack_limit_rises) {
  rlimit limit{};
  getrlimit(RLIMIT_STACK, &limit);
  limit.rlim_cur = 2 * kMi;
  CHECK(setrlimit(RLIMIT_STACK, &limit) == 0);
  GC_INIT();
  limit.rlim_cur = 8 * kMi;
  CHECK(setrlimit(RLIMIT_STACK, &limit) == 0);
  Descend(4);
}

void* WaitOnSignalStack(void* list) {
  std::vector<char> memory(size_t{256} << 10);
  const stack_t stack{memory.data(), 0, memory.size()};
  struct sigaction action {};
  action.sa_handler = [](int) {
    CheckThatItCollects();
    Spin(NewList(50));
  };
  action.sa_flags = SA_ONSTACK;
  CHECK(sigaltstack(&stack, nullptr) == 0 &&
        sigaction(SIGUSR1, &action, nullptr) == 0);
  Cell* volatile on_stack = NewList(60);
  std::raise(SIGUSR1);
  CHECK(IsIntact(on_stack, 60) && IsIntact(static_cast<Cell*>(list), 50));
  return nullptr;
}

[[gnu::noinline]] void Overflow(size_t frames) {
  char frame[300];
  if (frames > 0) Overflow(frames - 1);
  Opaque(frame);
}

Watch* held_by_frames = nullptr;

void* OverflowAndCollect(void* /*unused*/) {
  std::vector<char> memory(size_t{256} << 10);
  const stack_t stack{memory.data(), 0, memory.size()};
  struct sigaction action {};
  action.sa_handler = [](int) { _exit(held_by_frames->AllLive() ? 0 : 1); };
  action.sa_flags = SA_ONSTACK;
  CHECK(sigaltstack(&stack, nullptr) == 0 &&
        sigaction(SIGSEGV, &action, nullptr) == 0);
  held_by_frames = new Watch;
  // They lie below any address that a register may still hold.
  [&]() __attribute__((noinline)) {
    char* volatile objects[100 * Watch::kBatch] = {};
    held_by_frames->Make(
        [&](size_t i, char* object) { objects[100 * i] = object; });
    Overflow(Opaque(SIZE_MAX));
    CHECK(objects[0] == nullptr);
  }
  ();
  return nullptr;
}

SCENARIO(the_main_stack_overflows) {
  rlimit limit{};
  getrlimit(RLIMIT_STACK, &limit);
  limit.rlim_cur = 2 * kMi;
  CHECK(setrlimit(RLIMIT_STACK, &limit) == 0);
  GC_INIT();
  OverflowAndCollect(nullptr);
}

SCENARIO(a_threads_stack_overflows) {
  GC_INIT();
  pthread_t thread{};
  CHECK(pthread_create(&thread, nullptr, OverflowAndCollect, nullptr) == 0);
  pthread_join(thread, nullptr);
}

SCENARIO(signal_stack) { CollectBeside({WaitOnSignalStack}, 3); }

}  // namespace
