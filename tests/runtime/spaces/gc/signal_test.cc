// Stopping mutators by a signal.

#include <gmock/gmock.h>
#include <gtest/gtest.h>

#include <atomic>
#include <csignal>
#include <thread>
#include <vector>

#include "tests/runtime/spaces/gc/test_vm.h"

namespace unitheap::gc {
namespace {

using ::testing::HasSubstr;

// Collects many times, while threads that reach few safepoints run `work`.
template <typename Work>
void CollectBeside(const char* options, Work work) {
  TestVm vm(options, Tracing::kConservative);
  std::atomic<int> attached = 0;
  std::atomic<bool> done = false;
  std::vector<std::thread> threads(3);
  for (std::thread& thread : threads) {
    thread = std::thread([&] {
      uh_gc_mutator* self = nullptr;
      ASSERT_UH_OK(uh_gc_attach(vm.gc, nullptr, nullptr, &self));
      Pair* list = nullptr;
      for (int i = 0; i < 100; ++i) Prepend(self, list);
      ++attached;
      while (!done) work(self);
      EXPECT_EQ(IntactLength(list), 100);
    });
  }
  while (attached != 3) std::this_thread::yield();
  for (int i = 0; i < 100; ++i) {
    vm.Collect();
    for (int k = 0; k < 2000; ++k) NewPair(vm.mutator, SIZE_MAX);
  }
  done = true;
  for (std::thread& thread : threads) thread.join();
  EXPECT_UH_OK(uh_heap_verify(vm.heap));
}

TEST(StopSignal, StopsThreadsThatNeverCall) {
  CollectBeside("stop_signal=PWR", [](uh_gc_mutator* /*self*/) {});
}

TEST(StopSignal, StopsThreadsThatSleep) {
  CollectBeside("stop_signal=sigusr2",
                [](uh_gc_mutator* /*self*/) { usleep(100'000); });
}

TEST(StopSignal, StopsThreadsInTheMiddleOfAnAllocation) {
  for (const char* const options :
       {"stop_signal=PWR", "stop_signal=PWR,limit=1M"}) {
    CollectBeside(options, [](uh_gc_mutator* self) {
      Pair* list = nullptr;
      for (int i = 0; i < 2000; ++i) ASSERT_TRUE(Prepend(self, list));
      ASSERT_EQ(IntactLength(list), 2000);
    });
  }
}

TEST(StopSignal, RefusesWhatCannotWork) {
  const TestHeap heap("");
  const auto refusal = [&](const char* options) {
    uh_gc* gc = nullptr;
    EXPECT_NE(uh_gc_create(heap, "gc", options, nullptr, nullptr, nullptr, &gc),
              UH_OK);
    return uh_last_error();
  };
  EXPECT_THAT(refusal("stop_signal=PWR,generational=yes"),
              HasSubstr("generational=no"));
  EXPECT_THAT(refusal("stop_signal=PWR,scan_stacks=no"),
              HasSubstr("scan_stacks=yes"));
  EXPECT_THAT(refusal("stop_signal=9"), HasSubstr("cannot be handled"));
  std::signal(SIGUSR1, [](int) {});
  EXPECT_THAT(refusal("stop_signal=USR1"), HasSubstr("handles signal"));
}

}  // namespace
}  // namespace unitheap::gc
