// A host's own fork handlers, whichever side of ours they run on.

#include <gtest/gtest.h>
#include <pthread.h>

#include <atomic>
#include <functional>
#include <mutex>
#include <semaphore>
#include <vector>

#include "tests/host/host.h"
#include "vm_iface/unitheap_gc.h"

namespace unitheap {
namespace {

struct Handlers {
  std::function<void()> prepare = [] {};
  std::function<void()> parent = [] {};
  std::function<void()> child = [] {};
};

template <int kWhich>
Handlers* handlers = nullptr;

template <int kWhich>
void Register() {
  pthread_atfork(
      [] {
        if (handlers<kWhich> != nullptr) handlers<kWhich>->prepare();
      },
      [] {
        if (handlers<kWhich> != nullptr) handlers<kWhich>->parent();
      },
      [] {
        if (handlers<kWhich> != nullptr) handlers<kWhich>->child();
      });
}

// As for a host that loads us by dlopen, these come before any constructor.
[[gnu::used,
  gnu::section(".preinit_array")]] void (*const kEarly)() = Register<0>;

class ForkHandlers : public testing::TestWithParam<bool> {
 protected:
  static void SetUpTestSuite() { Register<1>(); }
  void SetUp() override {
    alarm(60);
    (GetParam() ? handlers<0> : handlers<1>) = &handlers_;
  }
  void TearDown() override { handlers<0> = handlers<1> = nullptr; }

  void ForkAndVerify() {
    ExpectInChild([&] {
      UsePages(space_);
      EXPECT_UH_OK(uh_heap_verify(heap_));
    });
  }

  const TestHeap heap_;
  uh_space* const space_ = heap_.NewSpace();
  Handlers handlers_;
};

INSTANTIATE_TEST_SUITE_P(BeforeOurs, ForkHandlers, testing::Bool());

TEST_P(ForkHandlers, MayAllocateAndReadStatsBesideBusyThreads) {
  int calls = 0;
  handlers_.prepare = handlers_.parent = handlers_.child = [&] {
    UsePages(space_);
    calls += heap_.Stats().spaces_size();
  };
  std::vector<std::jthread> busy(2);
  for (std::jthread& thread : busy) {
    thread = std::jthread([&](const std::stop_token& stop) {
      while (!stop.stop_requested()) UsePages(space_);
    });
  }
  for (int round = 0; round < 20; ++round) ForkAndVerify();
  EXPECT_EQ(calls, 40);
}

// The other threads go on allocating right up to the system call, so the child
// is whole only if they exclude it.
TEST_P(ForkHandlers, MayWaitForAThreadThatAllocates) {
  std::atomic<int> rounds = 0;
  handlers_.prepare = [&] {
    for (const int before = rounds; rounds < before + 4;)
      std::this_thread::yield();
  };
  const std::jthread busy([&](const std::stop_token& stop) {
    for (void* block = nullptr; !stop.stop_requested(); ++rounds) {
      EXPECT_UH_OK(uh_pages_acquire(space_, 300, &block));
      EXPECT_UH_OK(uh_heap_verify(heap_));
      EXPECT_UH_OK(uh_pages_release(space_, block));
    }
  });
  for (int round = 0; round < 20; ++round) ForkAndVerify();
}

TEST_P(ForkHandlers, MayCollectInTheChildWithoutTheOtherMutators) {
  uh_gc* gc = nullptr;
  ASSERT_UH_OK(
      uh_gc_create(heap_, "gc", "markers=1", nullptr, nullptr, nullptr, &gc));
  std::binary_semaphore attached(0);
  std::binary_semaphore forked(0);
  const std::jthread never_at_a_safepoint([&] {
    uh_gc_mutator* other = nullptr;
    EXPECT_UH_OK(uh_gc_attach(gc, nullptr, nullptr, &other));
    attached.release();
    forked.acquire();
  });
  attached.acquire();
  uh_gc_mutator* self = nullptr;
  ASSERT_UH_OK(uh_gc_attach(gc, nullptr, nullptr, &self));
  handlers_.child = [&] { EXPECT_UH_OK(uh_gc_collect(self)); };
  ExpectInChild(
      [&] { EXPECT_EQ(heap_.Stats().spaces(1).gc().collections(), 1U); });
  forked.release();
  EXPECT_UH_OK(uh_gc_detach(self));
}

TEST_P(ForkHandlers, TwoThreadsMayForkAtOnce) {
  handlers_.prepare = [&] { UsePages(space_); };
  const auto fork_often = [&] {
    for (int round = 0; round < 10; ++round) ForkAndVerify();
  };
  const std::jthread other(fork_often);
  fork_often();
}

}  // namespace
}  // namespace unitheap
