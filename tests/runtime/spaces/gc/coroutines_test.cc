// Stacks other than a thread's own.

#include <gmock/gmock.h>
#include <gtest/gtest.h>
#include <ucontext.h>

#include <atomic>
#include <functional>
#include <thread>
#include <utility>
#include <vector>

#include "tests/runtime/spaces/gc/test_vm.h"

namespace unitheap::gc {
namespace {

using ::testing::HasSubstr;

class Coroutine {
 public:
  explicit Coroutine(std::function<void()> body) : body_(std::move(body)) {
    getcontext(&inside_);
    inside_.uc_stack = {stack.data(), 0, stack.size()};
    inside_.uc_link = &outside_;
    makecontext(
        &inside_, [] { starting_->body_(); }, 0);
  }

  // Without a mutator, the collector is not told.
  void Resume(uh_gc_mutator* self) {
    starting_ = this;
    Switch(self, outside_, inside_);
  }
  void Yield(uh_gc_mutator* self) { Switch(self, inside_, outside_); }

  std::vector<char> stack = std::vector<char>(size_t{256} << 10);

 private:
  static void Switch(uh_gc_mutator* self, ucontext_t& from, ucontext_t& to) {
    std::pair contexts(&from, &to);
    const auto swap = [](void* context) {
      const auto [here, there] = *static_cast<decltype(contexts)*>(context);
      swapcontext(here, there);
    };
    if (self == nullptr) return swap(&contexts);
    EXPECT_UH_OK(uh_gc_switch_stack(self, swap, &contexts));
  }

  static inline Coroutine* starting_ = nullptr;
  std::function<void()> body_;
  ucontext_t inside_{};
  ucontext_t outside_{};
};

Pair* NewList(uh_gc_mutator* self, size_t length) {
  Pair* list = nullptr;
  for (size_t i = 0; i < length; ++i) Prepend(self, list);
  return list;
}

void CollectAndOverwrite(uh_gc_mutator* self) {
  EXPECT_UH_OK(uh_gc_collect(self));
  for (int i = 0; i < 2000; ++i) NewPair(self, SIZE_MAX);
}

TEST(Coroutines, EveryStackKeepsItsObjectsWhicheverRuns) {
  TestVm vm("", Tracing::kConservative);
  uh_gc_mutator* self = vm.mutator;
  bool finished = false;
  Coroutine coroutine([&] {
    const Pair* const inner = NewList(self, 300);
    CollectAndOverwrite(self);
    coroutine.Yield(self);
    CollectAndOverwrite(self);
    EXPECT_EQ(IntactLength(inner), 300);
    finished = true;
  });
  ASSERT_UH_OK(
      uh_gc_add_stack(vm.gc, coroutine.stack.data(), coroutine.stack.size()));
  const Pair* const outer = NewList(self, 200);
  coroutine.Resume(self);
  CollectAndOverwrite(self);
  // It goes on in another thread, and ends without telling the collector.
  vm.Park([&] {
    std::thread([&] {
      ASSERT_UH_OK(uh_gc_attach(vm.gc, nullptr, nullptr, &self));
      coroutine.Resume(self);
      CollectAndOverwrite(self);
    }).join();
  });
  EXPECT_TRUE(finished);
  EXPECT_EQ(IntactLength(outer), 200);
}

TEST(Coroutines, OnlyThePartInUseOfASuspendedStackIsScanned) {
  TestVm vm;
  Coroutine coroutine([&] { coroutine.Yield(vm.mutator); });
  auto* const low = reinterpret_cast<Pair**>(coroutine.stack.data());
  ASSERT_UH_OK(uh_gc_add_stack(vm.gc, low, coroutine.stack.size()));
  *low = NewPair(vm.mutator);
  vm.Collect();
  EXPECT_TRUE(vm.Holds(*low));
  coroutine.Resume(vm.mutator);
  vm.Collect();
  EXPECT_FALSE(vm.Holds(*low));
  coroutine.Resume(vm.mutator);
}

TEST(Coroutines, CollectingOnOneFailsUnlessTheCollectorWasTold) {
  for (const bool added : {false, true}) {
    TestVm vm("scan_stacks=yes");
    Coroutine coroutine(
        [&] { EXPECT_EQ(uh_gc_collect(vm.mutator), UH_BAD_STATE); });
    if (added) {
      uh_gc_add_stack(vm.gc, coroutine.stack.data(), coroutine.stack.size());
    }
    coroutine.Resume(added ? nullptr : vm.mutator);
    EXPECT_THAT(uh_last_error(), HasSubstr("outside its thread's stack"));
    vm.Collect();
  }
}

TEST(Coroutines, StacksMayTouchButNotOverlap) {
  TestVm vm;
  const std::vector<char> memory(300);
  const char* const at = memory.data();
  ASSERT_UH_OK(uh_gc_add_stack(vm.gc, at + 100, 100));
  EXPECT_EQ(uh_gc_add_stack(vm.gc, at, 101), UH_BAD_ARGUMENT);
  EXPECT_EQ(uh_gc_add_stack(vm.gc, at + 199, 2), UH_BAD_ARGUMENT);
  EXPECT_EQ(uh_gc_add_stack(vm.gc, at, 300), UH_BAD_ARGUMENT);
  EXPECT_UH_OK(uh_gc_add_stack(vm.gc, at, 100));
  EXPECT_UH_OK(uh_gc_add_stack(vm.gc, at + 200, 100));
  EXPECT_EQ(uh_gc_remove_stack(vm.gc, at + 101), UH_BAD_ARGUMENT);
  EXPECT_UH_OK(uh_gc_remove_stack(vm.gc, at + 100));
  EXPECT_EQ(uh_gc_remove_stack(vm.gc, at + 100), UH_BAD_ARGUMENT);
}

TEST(Coroutines, SwitchingIsASafepoint) {
  TestVm vm;
  std::atomic<bool> collected = false;
  const std::jthread other([&] {
    uh_gc_mutator* self = nullptr;
    EXPECT_UH_OK(uh_gc_attach(vm.gc, nullptr, nullptr, &self));
    EXPECT_UH_OK(uh_gc_collect(self));
    collected = true;
  });
  const auto stay = [](void* /*context*/) {};
  while (!collected)
    ASSERT_UH_OK(uh_gc_switch_stack(vm.mutator, stay, nullptr));
}

TEST(Coroutines, AParkedOneMayAttachAgain) {
  TestVm vm("", Tracing::kConservative);
  size_t length = 0;
  Coroutine coroutine([&] {
    vm.Park([&] {
      uh_gc_mutator* inner = nullptr;
      ASSERT_UH_OK(uh_gc_attach(vm.gc, nullptr, nullptr, &inner));
      const Pair* const list = NewList(inner, 100);
      CollectAndOverwrite(inner);
      length = IntactLength(list);
    });
  });
  ASSERT_UH_OK(
      uh_gc_add_stack(vm.gc, coroutine.stack.data(), coroutine.stack.size()));
  coroutine.Resume(vm.mutator);
  EXPECT_EQ(length, 100);
}

}  // namespace
}  // namespace unitheap::gc
