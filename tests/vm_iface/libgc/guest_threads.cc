// Threads, signals and forks.

#include "tests/vm_iface/libgc/guest_support.h"

// This follows gc.h.
#include <dlfcn.h>
#include <gc/gc_inline.h>
#include <gc/gc_mark.h>
#include <link.h>
#include <sys/resource.h>
#include <sys/syscall.h>
#include <sys/wait.h>
#include <ucontext.h>

#include <atomic>
#include <csignal>
#include <thread>

namespace {

std::atomic<int> ready;
std::atomic<bool> done;

// Runs each on a thread, while this one collects.
void CollectBeside(std::vector<void* (*)(void*)> bodies, int collections) {
  GC_INIT();
  std::vector<pthread_t> threads(bodies.size());
  for (size_t i = 0; i < bodies.size(); ++i) {
    CHECK(pthread_create(&threads[i], nullptr, bodies[i], NewList(50)) == 0);
  }
  while (ready != static_cast<int>(bodies.size())) usleep(1000);
  for (int i = 0; i < collections; ++i) CollectAndOverwrite();
  done = true;
  for (const pthread_t thread : threads)
    CHECK(pthread_join(thread, nullptr) == 0);
}

void* Spin(void* list) {
  ++ready;
  while (!done) {
  }
  CHECK(IsIntact(static_cast<Cell*>(list), 50));
  return nullptr;
}

void* Allocate(void* /*list*/) {
  ++ready;
  while (!done) CHECK(IsIntact(NewList(3000), 3000));
  return nullptr;
}

void* AllocateInline(void* /*list*/) {
  void* lists[GC_TINY_FREELISTS] = {};
  ++ready;
  while (!done) {
    Cell* list = nullptr;
    for (int i = 0; i < 3000; ++i) {
      void* memory = nullptr;
      GC_MALLOC_WORDS(memory, 4, lists);
      list = Prepend(memory, list);
    }
    CHECK(IsIntact(list, 3000));
  }
  return nullptr;
}

SCENARIO(threads_are_stopped_anywhere) {
  CollectBeside({Spin, Allocate, Allocate, AllocateInline}, 60);
}

void* BlockAndComeBack(void* list) {
  GC_do_blocking(
      [](void*) -> void* {
        ++ready;
        while (!done) {
          CHECK(usleep(1000) == 0);
          GC_call_with_gc_active(
              [](void*) -> void* {
                return CHECK(IsIntact(NewList(500), 500)), nullptr;
              },
              nullptr);
        }
        return nullptr;
      },
      nullptr);
  CHECK(IsIntact(static_cast<Cell*>(list), 50));
  return nullptr;
}

void* BlockAllSignals(void* list) {
  sigset_t all;
  sigfillset(&all);
  pthread_sigmask(SIG_BLOCK, &all, nullptr);
  return Spin(list);
}

SCENARIO(blocking) { CollectBeside({BlockAndComeBack, BlockAllSignals}, 20); }

SCENARIO(foreign_threads) {
  GC_INIT();
  GC_allow_register_threads();
  std::thread thread([] {
    GC_stack_base base{};
    CHECK(!GC_thread_is_registered() && GC_get_stack_base(&base) == GC_SUCCESS);
    CHECK(GC_register_my_thread(&base) == GC_SUCCESS);
    CHECK(GC_register_my_thread(&base) == GC_DUPLICATE);
    Spin(NewList(50));
    GC_unregister_my_thread();
  });
  while (ready == 0) usleep(1000);
  CollectAndOverwrite();
  done = true;
  thread.join();
  GC_gcollect();
}

SCENARIO(results_and_cancellation) {
  GC_INIT();
  pthread_t returns{};
  pthread_t exits{};
  pthread_t sleeps{};
  CHECK(pthread_create(
            &returns, nullptr, [](void*) -> void* { return NewList(70); },
            nullptr) == 0);
  CHECK(pthread_create(
            &exits, nullptr, [](void*) -> void* { pthread_exit(&ready); },
            nullptr) == 0);
  const auto sleep_blocking = [](void*) {
    return GC_do_blocking([](void*) -> void* { return pause(), nullptr; },
                          nullptr);
  };
  CHECK(pthread_create(&sleeps, nullptr, sleep_blocking, nullptr) == 0);
  usleep(50'000);
  CollectAndOverwrite();
  void* result = nullptr;
  CHECK(pthread_join(returns, &result) == 0 &&
        IsIntact(static_cast<Cell*>(result), 70));
  CHECK(pthread_join(exits, &result) == 0 && result == &ready);
  CHECK(pthread_cancel(sleeps) == 0 && pthread_join(sleeps, &result) == 0 &&
        result == PTHREAD_CANCELED);
  GC_gcollect();
}

void* Fork(void* list) {
  ++ready;
  while (!done) {
    const pid_t child = fork();
    if (child == 0) {
      CollectAndOverwrite();
      _exit(IsIntact(static_cast<Cell*>(list), 50) ? 0 : 1);
    }
    int status = -1;
    CHECK(waitpid(child, &status, 0) == child && status == 0);
  }
  return nullptr;
}

SCENARIO(forks) {
  GC_set_handle_fork(1);
  CollectBeside({Fork, Fork, Allocate, Allocate}, 40);
}

void* UnwindWithSignalsBlocked(void* /*list*/) {
  ++ready;
  while (!done) {
    const uint64_t all = UINT64_MAX;
    uint64_t before = 0;
    syscall(SYS_rt_sigprocmask, SIG_BLOCK, &all, &before, sizeof all);
    dl_iterate_phdr([](dl_phdr_info*, size_t, void*) { return 0; }, nullptr);
    syscall(SYS_rt_sigprocmask, SIG_SETMASK, &before, nullptr, sizeof all);
    usleep(10);
  }
  return nullptr;
}

SCENARIO(a_thread_wants_the_loader) {
  CollectBeside({UnwindWithSignalsBlocked}, 50);
}

SCENARIO(key_destructors_use_objects) {
  GC_INIT();
  GC_allow_register_threads();
  static pthread_key_t key;
  pthread_key_create(&key, [](void* list) {
    CHECK(GC_thread_is_registered());
    CollectAndOverwrite();
    CHECK(IsIntact(static_cast<Cell*>(list), 50));
    GC_unregister_my_thread();
  });
  std::thread([] {
    GC_stack_base base{};
    GC_get_stack_base(&base);
    GC_register_my_thread(&base);
    pthread_setspecific(key, NewList(50));
  }).join();
}

void CheckThatItCollects() {
  Cell* const list = NewList(50);
  Watch watch;
  watch.Make([](size_t, char*) {});
  CHECK(watch.AllDead() && IsIntact(list, 50));
}

void RunOn(std::vector<char>& stack, void (*body)()) {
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

void* HoldUpACollection(void* /*unused*/) {
  const uint64_t all = UINT64_MAX;
  uint64_t before = 0;
  syscall(SYS_rt_sigprocmask, SIG_BLOCK, &all, &before, sizeof all);
  ++ready;
  usleep(200'000);
  syscall(SYS_rt_sigprocmask, SIG_SETMASK, &before, nullptr, sizeof all);
  return nullptr;
}

SCENARIO(disabling_outlasts_a_slow_stop) {
  GC_INIT();
  static std::atomic<bool> has_begun;
  GC_set_start_callback([] { has_begun = true; });
  const auto collect = [](void*) -> void* {
    while (ready == 0) usleep(1000);
    GC_gcollect();
    return nullptr;
  };
  pthread_t threads[2];
  CHECK(pthread_create(&threads[0], nullptr, collect, nullptr) == 0 &&
        pthread_create(&threads[1], nullptr, HoldUpACollection, nullptr) == 0);
  while (!has_begun) usleep(100);
  GC_disable();
  const GC_word before = GC_get_gc_no();
  for (const pthread_t thread : threads) pthread_join(thread, nullptr);
  CHECK(GC_get_gc_no() == before);
}

// ---- Only for the drop-in

SCENARIO(a_fork_under_the_lock) {
  GC_INIT();
  GC_alloc_lock();
  const pid_t child = fork();
  GC_alloc_unlock();
  CheckThatItCollects();
  if (child == 0) _exit(0);
  int status = -1;
  CHECK(waitpid(child, &status, 0) == child && status == 0);
}

SCENARIO(no_descriptor_is_free) {
  const rlimit none{0, 0};
  CHECK(setrlimit(RLIMIT_NOFILE, &none) == 0);
  CheckThatItCollects();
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

SCENARIO(the_result_of_an_exit_is_kept) {
  pthread_t thread{};
  CHECK(pthread_create(
            &thread, nullptr, [](void*) -> void* { pthread_exit(NewList(70)); },
            nullptr) == 0);
  usleep(50'000);
  CollectAndOverwrite();
  void* result = nullptr;
  CHECK(pthread_join(thread, &result) == 0 &&
        IsIntact(static_cast<Cell*>(result), 70));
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
