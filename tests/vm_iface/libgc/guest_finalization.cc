// Finalizers and disappearing links.

#include "tests/vm_iface/libgc/guest_support.h"

// These follow gc.h.
#include <gc/gc_disclaim.h>
#include <gc/javaxfc.h>

#include <algorithm>
#include <array>

namespace {

constexpr size_t kBatch = Watch::kBatch;
using Registrar = void (*)(void*, GC_finalization_proc, void*,
                           GC_finalization_proc*, void**);

std::array<size_t, 2> finalized;
void* revived[kBatch];

void Count(void* /*object*/, void* counter) {
  ++*static_cast<size_t*>(counter);
}

// The second of each pair is reached from the first, and may lead back.
[[gnu::noinline]] void MakePairs(Registrar first, Registrar second,
                                 bool cycle) {
  GC_disable();
  for (size_t i = 0; i < kBatch; ++i) {
    Cell* const pair = NewList(2);
    if (cycle) pair->next->next = pair;
    first(pair, Count, &finalized[0], nullptr, nullptr);
    second(pair->next, Count, &finalized[1], nullptr, nullptr);
  }
  GC_enable();
}

bool CollectingFinalizes(bool first, bool second) {
  finalized = {};
  ClearDeadFrames();
  GC_gcollect();
  const auto is = [](size_t count, bool all) {
    return all ? count >= kBatch - 5 : count <= 5;
  };
  return is(finalized[0], first) && is(finalized[1], second);
}

SCENARIO(finalized_garbage_near_the_limit) {
  GC_INIT();
  GC_set_warn_proc(GC_ignore_warn_proc);
  GC_set_max_heap_size(16 * kMi);
  for (size_t i = 0; i < 192; ++i) revived[i] = GC_malloc_atomic(65'000);
  for (int i = 0; i < 50'000; ++i) {
    void* const object = GC_malloc_atomic(1000);
    CHECK(object != nullptr);
    GC_register_finalizer(object, Count, &finalized[0], nullptr, nullptr);
  }
  CHECK(GC_base(Opaque(revived)[191]) != nullptr);
}

SCENARIO(finalizer_orders) {
  GC_INIT();
  GC_set_warn_proc(GC_ignore_warn_proc);
  MakePairs(GC_register_finalizer, GC_register_finalizer, false);
  CHECK(CollectingFinalizes(true, false) && CollectingFinalizes(false, true));
  MakePairs(GC_register_finalizer_no_order, GC_register_finalizer_no_order,
            true);
  CHECK(CollectingFinalizes(true, true));
  MakePairs(GC_register_finalizer_no_order, GC_register_finalizer_unreachable,
            false);
  CHECK(CollectingFinalizes(true, false) && CollectingFinalizes(false, true));
  MakePairs(GC_register_finalizer, GC_register_finalizer, true);
  CHECK(CollectingFinalizes(false, false));
  GC_finalize_all();
  CHECK(finalized[0] >= kBatch && finalized[1] >= kBatch);

  for (size_t i = 0; i < 2 * kBatch; ++i) {
    Cell* const cell = NewList(1);
    cell->next = cell;
    (i % 2 == 0 ? GC_register_finalizer_ignore_self : GC_register_finalizer)(
        cell, Count, &finalized[i % 2], nullptr, nullptr);
  }
  CHECK(CollectingFinalizes(true, false));
}

SCENARIO(finalizers_of_tagged_addresses) {
  GC_INIT();
  for (size_t i = 0; i < kBatch; ++i) {
    GC_register_finalizer_no_order(static_cast<char*>(GC_malloc(8)) + 1, Count,
                                   &finalized[0], nullptr, nullptr);
  }
  CHECK(CollectingFinalizes(true, false));
}

SCENARIO(finalizers_on_demand) {
  GC_INIT();
  static int notices = 0;
  GC_set_finalize_on_demand(1);
  GC_set_finalizer_notifier([] { ++notices; });
  static size_t intact = 0;
  for (size_t i = 0; i < kBatch; ++i) {
    Cell* const list = NewList(5);
    GC_register_finalizer(list, Count, &finalized[0], nullptr, nullptr);
    GC_finalization_proc old_function = nullptr;
    void* old_data = nullptr;
    const auto check = [](void* object, void* data) {
      intact += IsIntact(static_cast<Cell*>(object), 5) &&
                        IsIntact(static_cast<Cell*>(data), 7)
                    ? 1
                    : 0;
    };
    GC_register_finalizer_no_order(list, check, NewList(7), &old_function,
                                   &old_data);
    CHECK(old_function == Count && old_data == &finalized[0]);
  }
  CollectAndOverwrite();
  CollectAndOverwrite();
  CHECK(notices >= 1 && intact == 0 && GC_should_invoke_finalizers());
  const auto count = static_cast<size_t>(GC_invoke_finalizers());
  CHECK(count >= kBatch - 5 && intact == count && finalized[0] == 0);
}

SCENARIO(a_freed_objects_closure_is_forgotten) {
  GC_INIT();
  GC_init_finalized_malloc();
  static const GC_finalizer_closure freed{Count, &finalized[0]};
  static const GC_finalizer_closure dropped{Count, &finalized[1]};
  for (size_t i = 0; i < kBatch; ++i) {
    const size_t bytes = i % 2 == 0 ? 24 : 20'000;
    GC_free(GC_base(GC_finalized_malloc(bytes, &freed)));
    Opaque(GC_malloc(bytes));
    Opaque(GC_finalized_malloc(bytes + 100, &dropped));
  }
  for (int i = 0; i < 3; ++i) CollectAndOverwrite();
  CHECK(finalized[0] == 0 && finalized[1] >= kBatch / 2);
}

// Gives the most that were waiting for their finalizers at once.
size_t MostUnfinalized() {
  finalized = {};
  size_t most = 0;
  for (size_t made = 1; made <= 30'000; ++made) {
    GC_register_finalizer(GC_malloc(32), Count, &finalized[0], nullptr,
                          nullptr);
    most = std::max(most, made - std::min(made, finalized[0]));
  }
  return most;
}

// Only for the drop-in, since Boehm GC's bound depends on its heap's size.
SCENARIO(finalizers_bring_a_collection_nearer) {
  GC_INIT();
  CHECK(MostUnfinalized() < 500);
  GC_set_allocd_bytes_per_finalizer(0);
  CHECK(MostUnfinalized() > 20'000);
}

SCENARIO(links) {
  GC_INIT();
  std::vector<void*> long_links(kBatch);
  std::vector<void*> moved(kBatch);
  const auto cleared = [&] {
    return static_cast<size_t>(std::count(moved.begin(), moved.end(), nullptr));
  };
  Watch watch;
  watch.Make([&](size_t i, char* object) {
    moved[i] = long_links[i] = object;
    CHECK(GC_register_long_link(&long_links[i], object) == GC_SUCCESS);
    CHECK(GC_register_long_link(&long_links[i], object) == GC_DUPLICATE);
    CHECK(GC_move_long_link(&long_links[i], &moved[i]) == GC_SUCCESS);
    CHECK(GC_move_long_link(&long_links[i], &moved[i]) == GC_NOT_FOUND);
    const auto revive = [](void* dead, void* slot) {
      *static_cast<void**>(slot) = dead;
    };
    GC_register_finalizer(object, revive, &revived[i], nullptr, nullptr);
  });
  CHECK(watch.AllDead() && cleared() == 0);
  std::memset(Opaque(&revived), 0, sizeof revived);
  CollectAndOverwrite();
  CHECK(cleared() >= kBatch - 10 && long_links[0] != nullptr);
}

}  // namespace
