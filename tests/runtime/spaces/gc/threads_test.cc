// The collector with several threads, and across fork.

#include <gtest/gtest.h>
#include <pthread.h>
#include <sys/wait.h>
#include <unistd.h>

#include <atomic>
#include <chrono>
#include <functional>
#include <latch>
#include <memory>
#include <random>
#include <thread>
#include <vector>

#include "runtime/spaces/gc/marker.h"
#include "tests/runtime/spaces/gc/test_vm.h"
#include "tests/vm_iface/in_child.h"

namespace unitheap::gc {
namespace {

// With a `root`, that is the thread's one precise root.
uh_gc_mutator* Attach(uh_gc* gc, Pair** root = nullptr) {
  const uh_gc_roots_callback visit = [](uh_gc_tracer* tracer, void* context) {
    uh_gc_visit(tracer, *static_cast<Pair**>(context));
  };
  uh_gc_mutator* mutator = nullptr;
  EXPECT_UH_OK(
      uh_gc_attach(gc, root != nullptr ? visit : nullptr, root, &mutator));
  return mutator;
}

void RunInThreads(const TestVm& vm, unsigned count,
                  const std::function<void(unsigned)>& body) {
  vm.Park([&] {
    std::vector<std::jthread> threads;
    threads.reserve(count);
    for (unsigned i = 0; i < count; ++i) threads.emplace_back(body, i);
  });
}

// Uses every call while it builds and drops lists, which `list` alone holds.
void Churn(const TestVm& vm, uh_gc_mutator* mutator, Pair*& list, unsigned seed,
           int rounds) {
  std::mt19937 random(seed);
  for (int round = 0; round < rounds; ++round) {
    list = nullptr;
    const size_t length = 1 + random() % 500;
    for (size_t i = 0; i < length; ++i) {
      ASSERT_TRUE(Prepend(mutator, list)) << uh_last_error();
      const size_t bytes = 1 + random() % (i % 100 == 0 ? 30'000 : 300);
      auto* const leaf =
          static_cast<char*>(uh_gc_alloc(mutator, bytes, UH_GC_LEAF));
      ASSERT_NE(leaf, nullptr) << uh_last_error();
      ASSERT_EQ(leaf[bytes - 1]++, 0);
    }
    uh_gc_weak weak = 0;
    ASSERT_UH_OK(uh_gc_weak_create(mutator, list, &weak));
    ASSERT_UH_OK(uh_gc_finalize_later(mutator, list));
    ASSERT_UH_OK(uh_gc_park(
        mutator, [](void*) { std::this_thread::yield(); }, nullptr));
    if (round % 40 == 0) {
      ASSERT_UH_OK(uh_gc_collect(mutator));
      ASSERT_UH_OK(uh_heap_verify(vm.heap));
    }
    void* object = nullptr;
    ASSERT_UH_OK(uh_gc_weak_get(mutator, weak, &object));
    ASSERT_EQ(object, list);
    ASSERT_UH_OK(uh_gc_weak_destroy(mutator, weak));
    ASSERT_EQ(IntactLength(list), length);
    ASSERT_TRUE(vm.Holds(list));
    // This may be in another thread's block.
    uh_gc_find(vm.gc, list + 256, nullptr);
    while (uh_gc_next_finalizable(mutator, &object) == UH_OK && object) {
      const auto* const dead = static_cast<Pair*>(object);
      ASSERT_EQ(IntactLength(dead), dead->value + 1);
    }
  }
}

// Four threads ask for 16 collections in these rounds. They allocate over 50
// MiB, which takes more than 20 in a heap of 2 MiB, however they are scheduled.
constexpr int kRounds = 160;

TEST(Threads, FourPreciseMutators) {
  for (const auto& [options, rounds] : {std::pair{"min_heap=512K", kRounds},
                                        {"limit=2M", kRounds},
                                        {"stress=50", 8}}) {
    TestVm vm(options);
    RunInThreads(vm, 4, [&, rounds = rounds](unsigned seed) {
      Pair* list = nullptr;
      uh_gc_mutator* const mutator = Attach(vm.gc, &list);
      Churn(vm, mutator, list, seed, rounds);
      EXPECT_UH_OK(uh_gc_detach(mutator));
    });
    EXPECT_GT(vm.Stats().collections(), 20);
  }
}

TEST(Threads, FourConservativeMutators) {
  TestVm vm("min_heap=512K", Tracing::kConservative);
  RunInThreads(vm, 4, [&](unsigned seed) {
    Pair* list = nullptr;
    Churn(vm, Attach(vm.gc), list, seed, kRounds);
  });
  EXPECT_GT(vm.Stats().collections(), 20);
}

TEST(Threads, SeveralMarkersKeepExactlyTheReachable) {
  for (const Tracing tracing : {Tracing::kPrecise, Tracing::kConservative}) {
    for (const char* const options :
         {"markers=4,scan_stacks=no",
          "markers=4,scan_stacks=no,mark_stack=32K"}) {
      // Lists that join one another, so that markers race for the same pairs.
      TestVm vm(options, tracing);
      std::mt19937 random(1);
      std::vector<Pair*> pairs = {nullptr};
      for (int i = 0; i < 3000; ++i) {
        Pair* list = pairs[random() % pairs.size()];
        for (int j = 0; j < 20; ++j) {
          NewPair(vm.mutator);
          ASSERT_TRUE(Prepend(vm.mutator, list));
          pairs.push_back(list);
        }
        vm.roots.push_back(list);
      }
      for (int round = 0; round < 3; ++round) {
        vm.Collect();
        EXPECT_EQ(vm.Stats().live_bytes(), 60'000 * sizeof(Pair));
      }
      for (const Pair* const pair : pairs) ASSERT_TRUE(vm.Holds(pair));
    }
  }
}

TEST(Threads, TheTraceCallbackStaysOnOneThreadUnlessMarkersAreGiven) {
  TestVm vm;
  const uh_gc_kind kind = vm.Define("[r]");
  for (int i = 0; i < 50'000; ++i) {
    void** const holder = vm.New(128, kind);
    vm.roots.push_back(holder);
    *holder = NewPair(vm.mutator);
  }
  int traced = 0;
  vm.in_trace = [&, leader = std::this_thread::get_id()](void* /*object*/) {
    ASSERT_EQ(std::this_thread::get_id(), leader);
    if (++traced % 1000 == 0) usleep(50);
  };
  for (int i = 0; i < 5; ++i) vm.Collect();
  EXPECT_EQ(traced, 5 * 50'000);
}

TEST(Threads, AHelpersBadReferenceFailsTheCollection) {
  TestVm vm("markers=2");
  for (int i = 0; i < 500; ++i) {
    Pair* list = nullptr;
    for (int j = 0; j < 100; ++j) Prepend(vm.mutator, list);
    vm.roots.push_back(list);
  }
  int traced = 0;
  const std::thread::id leader = std::this_thread::get_id();
  vm.in_trace = [&](void* /*object*/) {
    if (std::this_thread::get_id() == leader) {
      if (++traced % 1000 == 0)
        std::this_thread::sleep_for(std::chrono::microseconds(50));
      return;
    }
    EXPECT_EQ(NewPair(vm.mutator), nullptr);
    uh_gc_visit(Marker::Current(), &vm);
  };
  // The leader may finish before its helper starts.
  uh_status status = UH_OK;
  for (int i = 0; i < 1000 && status == UH_OK; ++i) {
    status = uh_gc_collect(vm.mutator);
  }
  EXPECT_EQ(status, UH_FOREIGN_ADDRESS);
}

TEST(Threads, NoneRunsOutOfMemoryWhileTheOthersMakeGarbage) {
  TestVm vm("limit=64K");
  RunInThreads(vm, 4, [&](unsigned /*index*/) {
    uh_gc_mutator* const mutator = Attach(vm.gc);
    for (int i = 0; i < 200; ++i) {
      ASSERT_NE(uh_gc_alloc(mutator, 40'000, UH_GC_LEAF), nullptr);
    }
  });
}

TEST(Threads, OneThatAlwaysCollectsStarvesNoOther) {
  TestVm vm;
  std::atomic<bool> done = false;
  RunInThreads(vm, 2, [&](unsigned index) {
    uh_gc_mutator* const mutator = Attach(vm.gc);
    if (index == 0) {
      while (!done) EXPECT_UH_OK(uh_gc_collect(mutator));
      return;
    }
    for (int i = 0; i < 50; ++i) {
      EXPECT_UH_OK(uh_gc_safepoint(mutator));
      EXPECT_UH_OK(uh_gc_collect(mutator));
    }
    done = true;
  });
}

TEST(Threads, AnotherThreadsMutatorIsRefused) {
  TestVm vm;
  NewPair(vm.mutator);
  std::thread([&] {
    EXPECT_EQ(NewPair(vm.mutator), nullptr);
    EXPECT_STREQ(uh_last_error(),
                 "uh_gc_alloc: the mutator is another thread's");
    EXPECT_EQ(uh_gc_safepoint(vm.mutator), UH_BAD_STATE);
    EXPECT_EQ(uh_gc_detach(vm.mutator), UH_BAD_STATE);
  }).join();
}

TEST(Threads, OneThatExitsIsDetachedAndItsBlockReused) {
  TestVm vm;
  for (int i = 0; i < 50; ++i) {
    std::thread([&] { Prepend(Attach(vm.gc), vm.list); }).join();
  }
  std::thread([&] {
    Pair* root = nullptr;
    uh_gc_mutator* const mutator = Attach(vm.gc, &root);
    root = NewPair(mutator);
    uh_gc_park(
        mutator, [](void*) { pthread_exit(nullptr); }, nullptr);
  }).join();
  EXPECT_EQ(vm.Space().pages().used(), 1);
  vm.Collect();
  EXPECT_EQ(vm.Stats().live_bytes(), 50 * sizeof(Pair));
}

TEST(Threads, OneMayOutliveTheCollector) {
  auto vm = std::make_unique<TestVm>();
  std::latch attached(1);
  std::latch destroyed(1);
  const std::jthread thread([&] {
    EXPECT_NE(NewPair(Attach(vm->gc)), nullptr);
    attached.count_down();
    destroyed.wait();
  });
  attached.wait();
  vm.reset();
  destroyed.count_down();
}

TEST(Threads, StatsDoNotWaitForACollection) {
  TestVm vm;
  vm.Collect();
  vm.in_roots = [&](uh_gc_tracer* /*tracer*/) {
    std::thread([&] { EXPECT_EQ(vm.Stats().collections(), 1); }).join();
  };
  vm.Collect();
  EXPECT_EQ(vm.Stats().collections(), 2);
}

TEST(Threads, AForkedChildCollectsWithoutTheOtherThreads) {
  TestVm vm("min_heap=0");
  for (int i = 0; i < 100; ++i) Prepend(vm.mutator, vm.list);
  std::atomic<bool> done = false;
  const auto allocate = [&] {
    Pair* list = nullptr;
    uh_gc_mutator* const mutator = Attach(vm.gc, &list);
    while (!done) {
      list = nullptr;
      for (int i = 0; i < 100; ++i) Prepend(mutator, list);
    }
  };
  std::thread first(allocate);
  std::thread second(allocate);

  // Forking while running finds a collection waiting; while parked, under way.
  for (int round = 0; round < 10; ++round) {
    pid_t child = -1;
    if (round % 2 == 0) {
      child = fork();
    } else {
      vm.Park([&] { child = fork(); });
    }
    if (child == 0) {
      const bool works = Prepend(vm.mutator, vm.list) &&
                         uh_gc_collect(vm.mutator) == UH_OK &&
                         uh_heap_verify(vm.heap) == UH_OK &&
                         vm.Stats().live_bytes() == 101 * sizeof(Pair);
      _exit(works ? 0 : 1);
    }
    int status = -1;
    EXPECT_EQ(waitpid(child, &status, 0), child);
    EXPECT_EQ(status, 0);
  }
  done = true;
  vm.Park([&] {
    first.join();
    second.join();
  });
}

TEST(Threads, AForkMayFindOneAttachingOrDetaching) {
  TestVm vm;
  const std::jthread visitor([&](const std::stop_token& stop) {
    while (!stop.stop_requested()) EXPECT_UH_OK(uh_gc_detach(Attach(vm.gc)));
  });
  for (int round = 0; round < 50 && !HasFailure(); ++round) {
    ExpectInChild([&] { vm.Collect(); });
  }
}

}  // namespace
}  // namespace unitheap::gc
