// The allocation lock, the callbacks that run under it, and suspended threads.

#include "tests/vm_iface/libgc/guest_support.h"

// These follow gc.h.
#define GC_SUSPEND_THREAD_ID pthread_t
#include <gc/gc_mark.h>
#include <gc/javaxfc.h>
#include <malloc.h>
#include <sys/time.h>
#include <sys/wait.h>

#include <atomic>
#include <cerrno>
#include <csignal>
#include <cstdlib>
#include <utility>

namespace {

constexpr size_t kBatch = Watch::kBatch;

std::atomic<size_t> steps;

pthread_t Start(void* (*body)(void*)) {
  pthread_t thread{};
  CHECK(pthread_create(&thread, nullptr, body, nullptr) == 0);
  return thread;
}

void AwaitSteps() {
  for (const size_t seen = steps; steps < seen + 2;) usleep(100);
}

void* Count(void* /*unused*/) {
  Cell* const list = NewList(50);
  while (!done) ++steps;
  CHECK(IsIntact(list, 50));
  return nullptr;
}

void* Allocate(void* /*unused*/) {
  for (; !done; ++steps) {
    Cell* const list = NewList(300);
    CHECK(IsIntact(list, 300));
    GC_free(list);
  }
  return nullptr;
}

void* Block(void* /*unused*/) {
  Cell* const list = NewList(50);
  for (; !done; ++steps)
    GC_do_blocking([](void*) -> void* { return usleep(50), nullptr; }, nullptr);
  CHECK(IsIntact(list, 50));
  return nullptr;
}

SCENARIO(one_thread_may_call_anything_under_the_lock) {
  GC_INIT();
  GC_call_with_alloc_lock(
      [](void*) -> void* {
        Watch watch;
        Cell* const list = NewList(300'000);
        GC_free(GC_malloc(kMi));
        GC_set_max_heap_size(100 * kMi);
        watch.Make([](size_t, char*) {});
        CHECK(watch.AllDead() && IsIntact(list, 300'000));
        return GC_call_with_alloc_lock(GC_clear_stack, nullptr);
      },
      nullptr);
}

SCENARIO(the_lock_keeps_collections_out) {
  GC_INIT();
  const pthread_t thread = Start([](void*) -> void* {
    for (; !done; usleep(100)) GC_gcollect();
    return nullptr;
  });
  for (int i = 0; i < 20; ++i, usleep(500)) {
    GC_alloc_lock();
    const GC_word before = GC_get_gc_no();
    usleep(2000);
    CHECK(GC_get_gc_no() == before);
    GC_alloc_unlock();
  }
  done = true;
  pthread_join(thread, nullptr);
}

std::vector<void*> blocks(3000);

void* FreeBlocks(void* /*unused*/) {
  for (void* const block : blocks) std::free(block);
  return nullptr;
}

SCENARIO(the_c_librarys_free_works_in_callbacks) {
  GC_INIT();
  static GC_EventType chosen;
  const size_t before = mallinfo2().uordblks;
  const auto fill = [] {
    for (void*& block : blocks) block = std::malloc(3000);
  };
  fill();
  GC_call_with_alloc_lock(FreeBlocks, nullptr);
  for (int event = GC_EVENT_START; event <= GC_EVENT_POST_START_WORLD;
       ++event) {
    fill();
    chosen = static_cast<GC_EventType>(event);
    GC_set_on_collection_event([](GC_EventType now) {
      if (now == chosen) FreeBlocks(nullptr);
    });
    GC_gcollect();
  }
  std::free(Opaque(std::malloc(kMi)));
  CHECK(mallinfo2().uordblks < before + 2 * kMi);
}

SCENARIO(marks_count_when_reclaiming_starts) {
  GC_INIT();
  static std::vector<void*> kept(kBatch);
  static std::vector<void*> freed(kBatch);
  static size_t unmarked = 0;
  Watch watch;
  Watch behind_freed;
  GC_disable();
  watch.Make([](size_t i, char* object) { kept[i] = object; });
  behind_freed.Make([](size_t i, char* object) {
    freed[i] = GC_malloc_uncollectable(i % 2 == 0 ? 16 : 20'000);
    *static_cast<void**>(freed[i]) = object;
  });
  GC_enable();
  GC_set_on_collection_event([](GC_EventType event) {
    if (event != GC_EVENT_RECLAIM_START) return;
    for (void* const object : kept) {
      unmarked += GC_is_marked(object) != 0 ? 0 : 1;
      GC_set_mark_bit(object);
    }
    for (void*& object : freed) GC_free(std::exchange(object, nullptr));
  });
  CHECK(watch.AllLive() && unmarked >= kBatch - 5 && behind_freed.AllDead());
}

SCENARIO(threads_run_when_reclaiming_starts) {
  GC_INIT();
  const pthread_t counts = Start(Count);
  AwaitSteps();
  const pthread_t allocates = Start(Allocate);
  GC_set_on_collection_event([](GC_EventType event) {
    if (event == GC_EVENT_RECLAIM_START && !done) AwaitSteps();
  });
  for (int i = 0; i < 20; ++i) CollectAndOverwrite();
  GC_set_on_collection_event(nullptr);
  done = true;
  pthread_join(counts, nullptr);
  pthread_join(allocates, nullptr);
}

SCENARIO(counters_can_be_read_in_a_signal_handler) {
  GC_INIT();
  std::signal(SIGALRM, [](int) {
    GC_prof_stats_s stats;
    GC_get_prof_stats_unsafe(&stats, sizeof stats);
    Opaque(GC_get_heap_size() + GC_get_free_bytes() + GC_get_unmapped_bytes() +
           GC_get_bytes_since_gc() + GC_get_expl_freed_bytes_since_gc() +
           GC_get_total_bytes() + GC_get_obtained_from_os_bytes() +
           GC_get_non_gc_bytes());
    ++steps;
  });
  const itimerval often{{0, 200}, {0, 200}};
  setitimer(ITIMER_REAL, &often, nullptr);
  while (steps < 500) GC_free(GC_malloc(10'000 + NewList(100)->length));
}

void ForkWithHooks(pid_t (*fork_now)()) {
  GC_atfork_prepare();
  const pid_t child = fork_now();
  child == 0 ? GC_atfork_child() : GC_atfork_parent();
  Cell* const list = NewList(50);
  CollectAndOverwrite();
  CHECK(IsIntact(list, 50));
  if (child == 0) _exit(0);
  int status = -1;
  while (waitpid(child, &status, 0) < 0) CHECK(errno == EINTR);
  CHECK(status == 0);
}

SCENARIO(a_program_calls_the_fork_hooks) {
  GC_set_handle_fork(-1);
  GC_INIT();
  const pthread_t thread = Start(Allocate);
  AwaitSteps();
  for (int i = 0; i < 6; ++i) ForkWithHooks(i % 2 == 0 ? fork : _Fork);
  done = true;
  pthread_join(thread, nullptr);
}

// `stop` and `go_on` surround a stretch in which the thread makes no step.
template <typename Stop, typename GoOn>
void CheckThatItHolds(Stop stop, GoOn go_on) {
  GC_INIT();
  for (const auto body : {Count, Allocate, Block}) {
    done = false;
    const pthread_t thread = Start(body);
    for (int i = 0; i < 5; ++i) {
      AwaitSteps();
      stop(thread);
      const size_t seen = steps;
      usleep(2000);
      go_on(thread, seen);
    }
    done = true;
    pthread_join(thread, nullptr);
  }
}

SCENARIO(a_suspended_thread_outlasts_collections) {
  CheckThatItHolds(
      [](pthread_t thread) {
        GC_suspend_thread(thread);
        GC_suspend_thread(thread);
      },
      [](pthread_t thread, size_t seen) {
        CollectAndOverwrite();
        CollectAndOverwrite();
        CHECK(GC_is_thread_suspended(thread) && steps == seen);
        GC_resume_thread(thread);
        CHECK(!GC_is_thread_suspended(thread));
      });
}

SCENARIO(a_thread_suspends_itself) {
  GC_INIT();
  const pthread_t thread = Start([](void*) -> void* {
    Cell* const list = NewList(50);
    GC_suspend_thread(pthread_self());
    CHECK(done && IsIntact(list, 50));
    return nullptr;
  });
  while (GC_is_thread_suspended(thread) == 0) usleep(100);
  CollectAndOverwrite();
  done = true;
  GC_resume_thread(thread);
  pthread_join(thread, nullptr);
}

SCENARIO(a_thread_that_awaits_its_join_can_be_suspended) {
  GC_INIT();
  const pthread_t thread = Start([](void* nothing) { return nothing; });
  usleep(20'000);
  GC_suspend_thread(thread);
  CHECK(GC_is_thread_suspended(thread));
  GC_resume_thread(thread);
  CHECK(!GC_is_thread_suspended(thread) && pthread_join(thread, nullptr) == 0);
}

SCENARIO(a_program_stops_the_world) {
  CheckThatItHolds([](pthread_t) { GC_stop_world_external(); },
                   [](pthread_t, size_t seen) {
                     CHECK(steps == seen);
                     GC_start_world_external();
                   });
}

// ---- Only for the drop-in

SCENARIO(a_fork_while_another_thread_has_the_lock) {
  GC_INIT();
  const pthread_t thread = Start([](void*) -> void* {
    GC_alloc_lock();
    for (++ready; !done;) usleep(100);
    GC_alloc_unlock();
    return nullptr;
  });
  while (ready == 0) usleep(100);
  const pid_t child = fork();
  if (child == 0) _exit(GC_try_to_collect(GC_get_stop_func()) == 1 ? 0 : 1);
  int status = -1;
  CHECK(waitpid(child, &status, 0) == child && status == 0);
  done = true;
  pthread_join(thread, nullptr);
}

}  // namespace
