// Threads, signals and forks.

#include "tests/vm_iface/libgc/guest_support.h"

// This follows gc.h.
#include <gc/gc_inline.h>
#include <gc/gc_mark.h>
#include <link.h>
#include <sys/resource.h>
#include <sys/syscall.h>
#include <sys/wait.h>

#include <atomic>
#include <csignal>
#include <thread>

namespace {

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

}  // namespace
