// Settings, the heap's figures, and what the collector does to its process.

#include "tests/vm_iface/libgc/guest_support.h"

// These follow gc.h.
#include <dlfcn.h>
#include <gc/gc_mark.h>
#include <poll.h>
#include <sched.h>
#include <sys/epoll.h>
#include <sys/mman.h>
#include <sys/select.h>
#include <sys/stat.h>

#include <algorithm>
#include <atomic>
#include <cerrno>
#include <chrono>
#include <csignal>

namespace {

void* kept[20];

// Of 32 MiB of garbage.
GC_word CountCollections() {
  const GC_word before = GC_get_gc_no();
  for (int i = 0; i < 1000; ++i) NewList(1000);
  return GC_get_gc_no() - before;
}

SCENARIO(some_calls_do_not_start_it) {
  static void* table[100];
  GC_exclude_static_roots(table, table + 100);
  GC_remove_roots(table, table + 100);
  GC_register_displacement(40);
  GC_call_with_alloc_lock(GC_clear_stack, nullptr);
  GC_new_proc(
      [](GC_word*, GC_ms_entry* top, GC_ms_entry*, GC_word) { return top; });
  GC_unregister_disappearing_link(table);
  GC_disable();
  GC_enable();
  CHECK(!GC_is_init_called() && !GC_thread_is_registered());
  GC_set_all_interior_pointers(0);
  GC_set_suspend_signal(SIGUSR2);
  GC_INIT();
  CHECK(GC_get_suspend_signal() == SIGUSR2);
  kept[0] = GC_malloc(Watch::kBatch * sizeof(void*));
  Watch watch;
  watch.Make([](size_t i, char* object) {
    static_cast<void**>(kept[0])[i] = object + 40;
  });
  CHECK(watch.AllLive());
}

SCENARIO(the_heaps_figures_agree) {
  GC_INIT();
  static GC_word announced = 0;
  GC_set_on_heap_resize([](GC_word size) { announced = size; });
  CHECK(GC_get_heap_size() > 0);
  GC_disable();
  Opaque(NewList(500'000));
  GC_enable();
  const size_t obtained = GC_get_obtained_from_os_bytes();
  CHECK(announced >= 15 * kMi && obtained >= GC_get_heap_size());
  CollectAndOverwrite();
  CHECK(GC_get_heap_size() >= 15 * kMi);
  GC_gcollect_and_unmap();
  GC_gcollect_and_unmap();
  GC_prof_stats_s stats;
  GC_get_prof_stats(&stats, sizeof stats);
  CHECK(GC_get_obtained_from_os_bytes() >= obtained &&
        stats.heapsize_full == GC_get_heap_size() + GC_get_unmapped_bytes() &&
        stats.free_bytes_full == GC_get_free_bytes() + stats.unmapped_bytes);

  kept[0] = GC_malloc_uncollectable(100);  // Boehm GC overlooks the first.
  const GC_word before = GC_get_non_gc_bytes();
  void* const object = GC_malloc_uncollectable(100);
  CHECK(GC_get_non_gc_bytes() == before + GC_size(object));
  GC_free(object);
  CHECK(GC_get_non_gc_bytes() == before);
}

SCENARIO(the_least_allocation_spaces_collections) {
  GC_set_min_bytes_allocd(20 * kMi);
  GC_INIT();
  CHECK(CountCollections() <= 2);
}

SCENARIO(a_heap_that_must_not_expand_collects) {
  GC_set_dont_expand(1);
  GC_INIT();
  CHECK(CountCollections() > 30 && GC_get_heap_size() < 2 * kMi);
}

SCENARIO(it_tries_again_before_it_runs_out) {
  GC_INIT();
  GC_set_warn_proc(GC_ignore_warn_proc);
  GC_set_max_heap_size(4 * kMi);
  GC_set_max_retries(10);
  const GC_word before = GC_get_gc_no();
  CHECK(GC_malloc(8 * kMi) == nullptr && GC_get_gc_no() >= before + 10);
}

SCENARIO(a_stop_function_ends_a_marking) {
  GC_INIT();
  kept[0] = NewList(200'000);
  Watch watch;
  watch.Make([](size_t, char*) {});
  static int questions = -1;
  GC_set_on_collection_event([](GC_EventType event) {
    if (event == GC_EVENT_MARK_START) questions = 0;
  });
  const GC_word before = GC_get_gc_no();
  CHECK(GC_try_to_collect(
            [] { return questions >= 0 && ++questions > 3 ? 1 : 0; }) == 0 &&
        GC_get_gc_no() == before);
  CHECK(GC_try_to_collect([] { return 0; }) == 1);
  CHECK(watch.AllDead() && IsIntact(static_cast<Cell*>(kept[0]), 200'000));
}

SCENARIO(pages_can_be_executable) {
  GC_set_pages_executable(1);
  GC_INIT();
  CHECK(GC_get_pages_executable() == 1);
#ifdef __x86_64__
  constexpr char kReturn[] = "\xC3";
#else
  constexpr char kReturn[] = "\xC0\x03\x5F\xD6";
#endif
  for (const size_t bytes : {size_t{16}, size_t{5000}, 9 * kMi}) {
    char* const code = static_cast<char*>(GC_malloc_atomic(bytes)) + bytes - 8;
    std::memcpy(code, kReturn, sizeof kReturn);
    __builtin___clear_cache(code, code + sizeof kReturn);
    reinterpret_cast<void (*)()>(code)();
  }
}

size_t ResidentPagesOf(void* object, size_t bytes) {
  std::vector<unsigned char> pages(bytes / 4096);
  CHECK(mincore(object, bytes, pages.data()) == 0);
  return std::count(pages.begin(), pages.end(), 1);
}

size_t ResidentBytes() {
  size_t pages = 0;
  FILE* const file = std::fopen("/proc/self/statm", "r");
  CHECK(std::fscanf(file, "%*u %zu", &pages) == 1 && std::fclose(file) == 0);
  return pages * getpagesize();
}

// ---- Only for the drop-in

SCENARIO(large_objects_stay_untouched) {
  GC_INIT();
  for (size_t i = 0; i < 100; ++i) {
    char* const buffer = static_cast<char*>(GC_malloc_atomic(4 * kMi));
    CHECK(ResidentPagesOf(buffer, 4 * kMi) < 100);
    buffer[0] = 1;
    kept[i % 20] = buffer;
  }
  const size_t before = ResidentBytes();
  kept[0] =
      GC_realloc(GC_realloc(GC_malloc_atomic(64 * kMi), 40 * kMi), 99 * kMi);
  CHECK(ResidentBytes() < before + 16 * kMi);
}

SCENARIO(the_entire_heap_is_used) {
  GC_INIT();
  GC_disable();
  for (int i = 0; i < 1500; ++i) NewList(1000);
  GC_enable();
  *static_cast<int*>(dlsym(RTLD_DEFAULT, "GC_use_entire_heap")) = 1;
  CollectAndOverwrite();
  CHECK(CountCollections() <= 2);
}

size_t CountThreads() {
  struct stat tasks {};
  CHECK(stat("/proc/self/task", &tasks) == 0);
  return tasks.st_nlink - 2;
}

// CLONE_NEWUSER implies this flag, which needs one thread and no privilege.
SCENARIO(markers_make_way_for_unshare) {
  GC_set_markers_count(3);
  GC_INIT();
  for (void*& list : kept) list = NewList(10'000);
  for (int i = 0; i < 5; ++i) {
    do {
      GC_gcollect();
    } while (CountThreads() == 1);
    CHECK(unshare(CLONE_THREAD) == 0);
  }
}

// Each wait is announced, and lasts until a handler of the program's ends it.
SCENARIO(waits_for_censuses) {
  GC_INIT();
  kept[0] = NewList(100);
  static std::atomic<bool> was_signalled;
  std::signal(SIGUSR1, [](int) { was_signalled = true; });
  const auto wait = [](auto call) {
    CHECK(write(STDOUT_FILENO, "\n", 1) == 1);
    call();
    CHECK(errno == EINTR && was_signalled.exchange(false));
  };
  wait([] { sleep(1000); });
  wait([] { poll(nullptr, 0, 1'000'000); });
  wait([] { select(0, nullptr, nullptr, nullptr, nullptr); });
  wait([] {
    epoll_event event;
    epoll_wait(epoll_create1(0), &event, 1, -1);
  });
}

SCENARIO(a_short_sleep_for_censuses) {
  GC_INIT();
  const auto start = std::chrono::steady_clock::now();
  CHECK(write(STDOUT_FILENO, "\n", 1) == 1 && usleep(900'000) == 0);
  CHECK(std::chrono::steady_clock::now() - start >=
        std::chrono::milliseconds(900));
}

}  // namespace
