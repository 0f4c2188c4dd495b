// A collector whose traced objects are pairs, attached to this thread.

#ifndef UNITHEAP_TESTS_RUNTIME_SPACES_GC_TEST_VM_H_
#define UNITHEAP_TESTS_RUNTIME_SPACES_GC_TEST_VM_H_

#include <gtest/gtest.h>

#include <cstddef>
#include <functional>
#include <vector>

#include "tests/vm_iface/test_heap.h"
#include "unitheap/v1/stats.pb.h"
#include "vm_iface/unitheap_gc.h"

namespace unitheap::gc {

struct Pair {
  Pair* next;
  size_t value;
};

inline Pair* NewPair(uh_gc_mutator* mutator, size_t value = 0) {
  auto* const pair =
      static_cast<Pair*>(uh_gc_alloc(mutator, sizeof(Pair), UH_GC_TRACED));
  if (pair != nullptr) pair->value = value;
  return pair;
}

// Adds a pair that holds the list's old length. False if that fails.
inline bool Prepend(uh_gc_mutator* mutator, Pair*& list) {
  Pair* const pair = NewPair(mutator, list == nullptr ? 0 : list->value + 1);
  if (pair == nullptr) return false;
  pair->next = list;
  list = pair;
  return true;
}

// How far a list is as Prepend built it.
inline size_t IntactLength(const Pair* list) {
  size_t length = 0;
  for (; list != nullptr; list = list->next, ++length) {
    if (list->value != (list->next == nullptr ? 0 : list->next->value + 1)) {
      break;
    }
  }
  return length;
}

enum class Tracing { kPrecise, kConservative };

struct TestVm {
  explicit TestVm(const char* options = nullptr,
                  Tracing tracing = Tracing::kPrecise,
                  const char* heap_options = "")
      : heap(heap_options) {
    const uh_gc_roots_callback visit_roots = [](uh_gc_tracer* tracer,
                                                void* context) {
      auto& vm = *static_cast<TestVm*>(context);
      uh_gc_visit(tracer, vm.list);
      uh_gc_visit_array(tracer, vm.roots.data(), vm.roots.size());
      if (vm.in_roots) vm.in_roots(tracer);
    };
    const uh_gc_trace_callback trace = [](uh_gc_tracer* tracer, void* object,
                                          void* context) {
      uh_gc_visit(tracer, static_cast<Pair*>(object)->next);
      auto& vm = *static_cast<TestVm*>(context);
      if (vm.in_trace) vm.in_trace(object);
    };
    EXPECT_UH_OK(uh_gc_create(heap, "objects", options, visit_roots,
                              tracing == Tracing::kPrecise ? trace : nullptr,
                              this, &gc));
    EXPECT_UH_OK(uh_gc_attach(gc, nullptr, nullptr, &mutator));
  }

  // The kind is named after its layout.
  uh_gc_kind Define(const char* layout, const char* options = nullptr) const {
    uh_gc_kind kind = UH_GC_LEAF;
    EXPECT_UH_OK(uh_gc_define_kind(gc, layout, layout, options, &kind));
    return kind;
  }
  void** New(size_t bytes, uh_gc_kind kind) const {
    void* const object = uh_gc_alloc(mutator, bytes, kind);
    if (object == nullptr) ADD_FAILURE() << uh_last_error();
    return static_cast<void**>(object);
  }
  void Collect() const { EXPECT_UH_OK(uh_gc_collect(mutator)); }
  bool Holds(const void* object) const {
    return uh_gc_find(gc, object, nullptr) == object;
  }
  void Park(std::function<void()> blocking) const {
    const auto run = [](void* context) {
      (*static_cast<std::function<void()>*>(context))();
    };
    EXPECT_UH_OK(uh_gc_park(mutator, run, &blocking));
  }
  v1::SpaceStats Space() const { return heap.Stats().spaces(0); }
  v1::GcStats Stats() const { return Space().gc(); }

  TestHeap heap;
  uh_gc* gc = nullptr;
  uh_gc_mutator* mutator = nullptr;
  // Both are roots.
  Pair* list = nullptr;
  std::vector<const void*> roots;
  std::function<void(uh_gc_tracer*)> in_roots;
  std::function<void(void* object)> in_trace;
};

}  // namespace unitheap::gc

#endif  // UNITHEAP_TESTS_RUNTIME_SPACES_GC_TEST_VM_H_
