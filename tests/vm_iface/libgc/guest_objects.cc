// Allocation, roots and kinds.

#include "tests/vm_iface/libgc/guest_support.h"

// These follow gc.h.
#include <dlfcn.h>
#include <gc/gc_gcj.h>
#include <gc/gc_inline.h>
#include <gc/gc_mark.h>
#include <gc/gc_typed.h>

#include <algorithm>
#include <cstdint>
#include <random>
#include <string>

namespace {

constexpr size_t kBatch = Watch::kBatch;

void* in_data[kBatch];
void* excluded[kBatch];

// The model is each object's size and the byte that fills it.
SCENARIO(random_objects) {
  GC_INIT();
  struct Model {
    size_t bytes;
    char fill;
  };
  std::vector<Model> models(kBatch);
  std::mt19937 random(1);
  const auto holds = [](const void* object, size_t bytes, char fill) {
    const auto* const first = static_cast<const char*>(object);
    return std::all_of(first, first + bytes, [&](char c) { return c == fill; });
  };
  for (int step = 0; step < 30'000; ++step) {
    const size_t i = random() % kBatch;
    const size_t bytes = 1 + random() % (size_t{1} << random() % 16);
    void*& object = in_data[i];
    CHECK(holds(object, models[i].bytes, models[i].fill));
    const auto choice = random() % 5;
    if (choice == 0 && object != nullptr) {
      object = GC_realloc(object, bytes);
      CHECK(holds(object, std::min(bytes, models[i].bytes), models[i].fill));
    } else if (choice == 1) {
      GC_free(object);
      object = GC_malloc_atomic(bytes);
    } else if (choice == 2) {
      GC_free(object);
      object = GC_malloc(bytes);
      CHECK(holds(object, bytes, 0));
    } else {
      object = GC_malloc(bytes);
      CHECK(holds(object, bytes, 0));
    }
    CHECK(GC_size(object) > bytes && GC_is_heap_ptr(object));
    CHECK(GC_base(static_cast<char*>(object) + bytes) == object);
    models[i] = {bytes, static_cast<char>(1 + step % 100)};
    std::memset(object, models[i].fill, bytes);
  }
  CHECK(GC_get_gc_no() > 1 && GC_get_heap_size() < 64 * kMi);
  CHECK(GC_base(&random) == nullptr && !GC_is_heap_ptr(&random));
  for (size_t alignment = 8; alignment <= 4096; alignment *= 2) {
    for (const size_t bytes : {0, 100, 5000, 20'000}) {
      CHECK(reinterpret_cast<uintptr_t>(GC_memalign(alignment, bytes)) %
                alignment ==
            0);
    }
  }
  CHECK(std::strcmp(GC_strndup(GC_strdup("abcd"), 3), "abc") == 0);
}

SCENARIO(freed_memory_is_used_again) {
  GC_INIT();
  GC_disable();
  for (int i = 0; i < 200'000; ++i) {
    GC_free(GC_malloc_uncollectable(200));
    GC_free(GC_malloc_atomic(i % 100 == 0 ? 100'000 : 200));
  }
  const GC_word collections = GC_get_gc_no();
  GC_gcollect();
  CHECK(GC_get_heap_size() < 4 * kMi && GC_get_gc_no() == collections);
}

SCENARIO(what_an_object_regains_is_zero) {
  GC_INIT();
  for (const size_t large : {100, 5000, 30'000, 300'000}) {
    for (const size_t small : {large / 10, large / 3, large - large / 4}) {
      void* const full = std::memset(GC_malloc(large), 1, large);
      const auto* const bytes =
          static_cast<char*>(GC_realloc(GC_realloc(full, small), large));
      CHECK(std::count(bytes, bytes + small, 1) == static_cast<long>(small) &&
            std::count(bytes + small, bytes + large, 0) ==
                static_cast<long>(large - small));
    }
  }
}

SCENARIO(large_objects_in_dirty_pages_keep_their_promises) {
  GC_INIT();
  constexpr size_t kBytes = 20'000;
  const auto soil = [] {
    GC_free(std::memset(GC_malloc_atomic(2 * kBytes), 1, 2 * kBytes));
  };
  const auto is_clear = [](const void* object) {
    const auto* const bytes = static_cast<const char*>(object);
    return std::count(bytes, bytes + kBytes - 8, 0) == kBytes - 8;
  };
  const GC_word none = 0;
  const GC_descr no_pointers = GC_make_descriptor(&none, 1);
  const auto cleared_kind =
      static_cast<int>(GC_new_kind(GC_new_free_list(), GC_DS_LENGTH, 0, 1));
  const std::string text(kBytes, 'x');
  CHECK((soil(), GC_strdup(text.c_str()) == text));
  CHECK((soil(), is_clear(GC_generic_malloc(kBytes, cleared_kind))));
  CHECK((soil(), is_clear(GC_malloc_explicitly_typed(kBytes, no_pointers))));
  CHECK((soil(),
         is_clear(GC_calloc_explicitly_typed(kBytes / 8, 8, no_pointers))));
  void* list = nullptr;
  soil();
  GC_generic_malloc_many(kBytes, GC_I_PTRFREE, &list);
  CHECK(GC_NEXT(list) == nullptr);
}

SCENARIO(what_another_thread_frees_is_used_again) {
  GC_INIT();
  GC_disable();
  for (int round = 0; round < 100; ++round) {
    for (size_t i = 0; i < kBatch; ++i)
      in_data[i] = GC_malloc(1000 + i % 2 * 999);
    const auto free_all = [](void*) -> void* {
      for (void* const object : in_data) GC_free(object);
      return nullptr;
    };
    pthread_t thread{};
    CHECK(pthread_create(&thread, nullptr, free_all, nullptr) == 0 &&
          pthread_join(thread, nullptr) == 0);
  }
  CHECK(GC_get_heap_size() < 4 * kMi);
}

void** pushed;
GC_push_other_roots_proc pushed_before;

SCENARIO(roots) {
  GC_INIT();
  Watch watch;
  const auto keeps_until = [&](void** slots, auto let_go) {
    watch.Make([&](size_t i, char* object) { slots[i] = object + 100; });
    CHECK(watch.AllLive());
    let_go();
    CHECK(watch.AllDead());
  };
  keeps_until(in_data,
              [] { std::memset(Opaque(&in_data), 0, sizeof in_data); });
  keeps_until(excluded,
              [] { GC_exclude_static_roots(excluded, excluded + kBatch); });

  std::vector<void*> outside(kBatch);
  GC_add_roots(outside.data(), outside.data() + kBatch);
  keeps_until(outside.data(), [&] {
    GC_remove_roots(outside.data(), outside.data() + kBatch);
  });

  pushed = outside.data();
  pushed_before = GC_get_push_other_roots();
  GC_set_push_other_roots([] {
    GC_push_all(pushed, pushed + kBatch);
    pushed_before();
  });
  keeps_until(pushed, [] { GC_set_push_other_roots(pushed_before); });

  outside[0] = GC_malloc_uncollectable(kBatch * sizeof(void*));
  keeps_until(static_cast<void**>(outside[0]), [&] { GC_free(outside[0]); });

  void* const plugin = dlopen("tests/vm_iface/libgc/plugin.so", RTLD_NOW);
  auto** const root = static_cast<Cell**>(dlsym(plugin, "plugin_root"));
  *root = NewList(1000);
  CollectAndOverwrite();
  CHECK(IsIntact(*root, 1000) && dlclose(plugin) == 0);
  GC_gcollect();
}

// A marked object is kept, but not scanned.
SCENARIO(mark_bits) {
  GC_INIT();
  Watch holders;
  Watch held;
  std::vector<void*> hidden(kBatch);
  holders.Make([&](size_t i, char* object) { hidden[i] = object; });
  held.Make([&](size_t i, char* object) {
    *static_cast<void**>(hidden[i]) = object;
  });
  pushed = hidden.data();
  pushed_before = GC_get_push_other_roots();
  GC_set_push_other_roots([] {
    for (size_t i = 0; i < kBatch; ++i) {
      GC_set_mark_bit(pushed[i]);
      CHECK(GC_is_marked(pushed[i]));
    }
    pushed_before();
  });
  CHECK(holders.AllLive() && held.AllDead());
}

// One stale pointer into a queue would keep all that was ever added after it.
SCENARIO(a_queue_does_not_creep) {
  GC_INIT();
  Cell* head = NewList(1);
  Cell* tail = head;
  for (int i = 0; i < 5'000'000; ++i) {
    tail = tail->next = NewList(1);
    if (i >= 1000) head = head->next;
  }
  CHECK(GC_get_heap_size() < 16 * kMi && Opaque(head) != tail);
}

SCENARIO(displacements) {
  GC_set_all_interior_pointers(0);
  GC_INIT();
  GC_register_displacement(40);
  auto** const holder = static_cast<void**>(GC_malloc(kBatch * sizeof(void*)));
  Watch watch;
  watch.Make([&](size_t i, char* object) { holder[i] = object + 40; });
  CHECK(watch.AllLive());
  watch.Make([&](size_t i, char* object) { holder[i] = object + 48; });
  CHECK(watch.AllDead() && GC_size(GC_malloc(16)) == 16);
  GC_reachable_here(holder);
}

GC_ms_entry* MarkSecondWord(GC_word* object, GC_ms_entry* top,
                            GC_ms_entry* limit, GC_word argument) {
  auto** const slot = reinterpret_cast<void**>(object + argument);
  return GC_MARK_AND_PUSH(*slot, top, limit, slot);
}

// Each way describes an object of which only the second word points.
SCENARIO(kinds) {
  GC_INIT();
  const auto scans_second_word = [](auto allocate) {
    for (const size_t word : {1, 2}) {
      Watch watch;
      watch.Make([&](size_t i, char* object) {
        in_data[i] = allocate();
        static_cast<void**>(in_data[i])[word] = object;
      });
      CHECK(word == 1 ? watch.AllLive() : watch.AllDead());
    }
  };
  const auto of_kind = [](GC_word descriptor) {
    const auto kind =
        static_cast<int>(GC_new_kind(GC_new_free_list(), descriptor, 0, 1));
    CHECK(GC_get_kind_and_size(GC_generic_malloc(8, kind), nullptr) == kind);
    return [kind] { return GC_generic_malloc(40, kind); };
  };
  constexpr GC_word kBitmap = GC_word{1} << 62 | GC_DS_BITMAP;
  scans_second_word(of_kind(16 | GC_DS_LENGTH));
  scans_second_word(of_kind(kBitmap));
  scans_second_word(of_kind(GC_MAKE_PROC(GC_new_proc(MarkSecondWord), 1)));
  scans_second_word([allocate = of_kind(24 | GC_DS_PER_OBJECT)] {
    auto* const object = static_cast<GC_word*>(allocate());
    object[3] = kBitmap;
    return object;
  });

  const auto in_last_word = static_cast<int>(GC_new_kind(
      GC_new_free_list(), -sizeof(GC_word) | GC_DS_PER_OBJECT, 1, 1));
  scans_second_word([&] {
    auto* const object =
        static_cast<GC_word*>(GC_generic_malloc(40, in_last_word));
    object[GC_size(object) / sizeof(GC_word) - 1] = kBitmap;
    return object;
  });

  const auto all_but_tail = static_cast<int>(
      GC_new_kind(GC_new_free_list(), GC_word{0} - 32 + GC_DS_LENGTH, 1, 1));
  scans_second_word([&] { return GC_generic_malloc(40, all_but_tail); });

  static GC_word type[] = {0, kBitmap};
  GC_init_gcj_malloc(0, reinterpret_cast<void*>(MarkSecondWord));
  scans_second_word([] { return GC_gcj_malloc(40, type); });

  const GC_word second = 0b010;
  const GC_descr descriptor = GC_make_descriptor(&second, 3);
  scans_second_word([&] { return GC_malloc_explicitly_typed(40, descriptor); });
  scans_second_word([&] {
    return static_cast<char*>(GC_calloc_explicitly_typed(100, 24, descriptor)) +
           24 * 77;
  });
  static GC_word made_type[] = {0, descriptor};
  scans_second_word([] { return GC_gcj_malloc(40, made_type); });
}

SCENARIO(out_of_memory) {
  GC_INIT();
  GC_set_warn_proc(GC_ignore_warn_proc);
  GC_set_max_heap_size(16 * kMi);
  static size_t refused = 0;
  GC_set_oom_fn([](size_t bytes) -> void* {
    refused = bytes;
    return nullptr;
  });
  size_t count = 0;
  while ((in_data[count] = GC_malloc_atomic(kMi)) != nullptr)
    CHECK(++count < 16);
  CHECK(count >= 12 && refused >= kMi);
  GC_set_max_heap_size(32 * kMi);
  CHECK(GC_malloc_atomic(kMi) != nullptr &&
        GC_malloc(Opaque(SIZE_MAX)) == nullptr);
}

SCENARIO(counters_and_events) {
  GC_INIT();
  static int starts = 0;
  static int ends = 0;
  GC_set_start_callback([] { ++starts; });
  GC_set_on_collection_event(
      [](GC_EventType event) { ends += event == GC_EVENT_END ? 1 : 0; });
  const GC_word before = GC_get_gc_no();
  in_data[0] = NewList(100'000);
  GC_gcollect();
  CHECK(starts == ends &&
        GC_get_gc_no() == before + static_cast<GC_word>(ends));
  GC_word size = 0;
  GC_word free = 0;
  GC_word total = 0;
  GC_get_heap_usage_safe(&size, &free, nullptr, nullptr, &total);
  CHECK(size - free >= 3'200'000 && size - free < 4'000'000 &&
        total >= 3'200'000);
  CHECK(GC_expand_hp(20 * kMi) && GC_get_heap_size() >= 23 * kMi);
}

SCENARIO(marking_ends_before_anything_is_freed) {
  GC_INIT();
  static std::vector<void*> unscanned(Watch::kBatch);
  static std::vector<GC_EventType> events;
  events.reserve(100);
  Watch watch;
  watch.Make([](size_t i, char* object) { unscanned[i] = object; });
  GC_set_on_collection_event([](GC_EventType event) {
    if (events.size() < 6) events.push_back(event);
    if (event != GC_EVENT_MARK_END) return;
    for (void* const object : unscanned) {
      if (object != nullptr) GC_set_mark_bit(object);
    }
  });
  CHECK(watch.AllLive());
  CHECK(events == std::vector({GC_EVENT_START, GC_EVENT_PRE_STOP_WORLD,
                               GC_EVENT_POST_STOP_WORLD, GC_EVENT_MARK_START,
                               GC_EVENT_MARK_END, GC_EVENT_PRE_START_WORLD}));
}

// ---- Only for the drop-in

SCENARIO(bad_frees) {
  char* const object = static_cast<char*>(GC_malloc(100));
  GC_free(object + 16);
  GC_free(object);
  GC_free(object);
  CHECK(GC_malloc(100) != GC_malloc(100));
}

SCENARIO(left_out) { GC_toggleref_add(GC_malloc(8), 1); }

SCENARIO(garbage) {
  for (int i = 0; i < 100; ++i) NewList(10'000);
  std::printf("%lu\n", GC_get_gc_no());
}

}  // namespace
