// What the collector does to its process: threads, system calls and memory.

#include "tests/host/host.h"

#include <gtest/gtest.h>
#include <linux/filter.h>
#include <linux/seccomp.h>
#include <pthread.h>
#include <sys/prctl.h>
#include <sys/syscall.h>
#include <unistd.h>

#include <array>
#include <atomic>
#include <csignal>
#include <cstddef>
#include <vector>

#include "tests/runtime/spaces/gc/test_vm.h"

namespace unitheap::gc {
namespace {

// Collects until a thread other than this one has traced, and has called
// `in_helper`.
bool CollectWithHelp(
    TestVm& vm, void (*in_helper)() = [] {}) {
  while (vm.roots.size() < 2000) {
    for (int j = 0; j < 20; ++j) Prepend(vm.mutator, vm.list);
    vm.roots.push_back(std::exchange(vm.list, nullptr));
  }
  std::atomic<bool> helped = false;
  int traced = 0;
  vm.in_trace = [&, leader = pthread_self()](void* /*object*/) {
    if (pthread_self() == leader) {
      if (!helped && ++traced % 1000 == 0) usleep(50);
    } else if (!helped.exchange(true)) {
      in_helper();
    }
  };
  const bool success = Eventually([&] {
    vm.Collect();
    return helped.load();
  });
  vm.in_trace = nullptr;
  return success;
}

TEST(Markers, AreSharedByAllCollectorsAndGoWhenIdle) {
  ASSERT_TRUE(Eventually([] { return Threads() == 1; }));
  std::array vms = {TestVm("markers=3"), TestVm("markers=3"),
                    TestVm("markers=3")};
  for (TestVm& vm : vms) {
    ASSERT_TRUE(CollectWithHelp(vm));
    EXPECT_LE(Threads(), 3);
  }
  EXPECT_TRUE(Eventually([] { return Threads() == 1; }));
  EXPECT_TRUE(CollectWithHelp(vms[0]));
}

TEST(Markers, TakeOnlyTheSignalsThatTheyCause) {
  TestVm vm("markers=2");
  EXPECT_TRUE(CollectWithHelp(vm, [] {
    sigset_t blocked;
    pthread_sigmask(SIG_SETMASK, nullptr, &blocked);
    EXPECT_FALSE(sigismember(&blocked, SIGSEGV));
    EXPECT_TRUE(sigismember(&blocked, SIGINT));
  }));
}

TEST(Markers, StartAgainInAForkedChild) {
  TestVm vm("markers=2");
  ASSERT_TRUE(CollectWithHelp(vm));
  ExpectInChild([&] { EXPECT_TRUE(CollectWithHelp(vm)); });
}

TEST(Markers, DoNotKeepTheProcessAlive) {
  ExpectInChild([] {
    alarm(60);
    TestVm vm("markers=2");
    if (!CollectWithHelp(vm)) _exit(1);
    syscall(SYS_exit, 0);  // As pthread_exit, without unwinding the test.
  });
}

// As systemd's SystemCallFilter=~@resources does.
bool ForbidResourceCalls() {
  std::vector<sock_filter> steps = {
      BPF_STMT(BPF_LD | BPF_W | BPF_ABS, offsetof(seccomp_data, nr))};
  for (const unsigned call :
       {SYS_sched_setaffinity, SYS_sched_setattr, SYS_sched_setparam,
        SYS_sched_setscheduler, SYS_setpriority, SYS_setrlimit, SYS_mbind,
        SYS_set_mempolicy, SYS_migrate_pages, SYS_move_pages, SYS_ioprio_set}) {
    steps.push_back(BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, call, 0, 1));
    steps.push_back(BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_KILL_PROCESS));
  }
  steps.push_back(BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_ALLOW));
  const sock_fprog filter = {static_cast<uint16_t>(steps.size()), steps.data()};
  return prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0) == 0 &&
         prctl(PR_SET_SECCOMP, SECCOMP_MODE_FILTER, &filter) == 0;
}

TEST(Markers, WorkInAServiceSandbox) {
  ExpectInChild([] {
    ASSERT_TRUE(ForbidResourceCalls());
    TestVm vm("markers=2");
    EXPECT_TRUE(CollectWithHelp(vm));
  });
}

TEST(Memory, SideTablesGoBackWithTheirPages) {
  TestVm vm("min_heap=1G");
  const size_t before = AnonymousBytes();
  for (size_t i = 0; i < 200 * kMi / 128; ++i) *vm.New(128, UH_GC_LEAF) = &vm;
  EXPECT_GT(AnonymousBytes(), before + 210 * kMi);
  vm.Collect();
  ASSERT_UH_OK(uh_heap_purge(vm.heap));
  EXPECT_LT(AnonymousBytes(), before + 2 * kMi);
}

TEST(Memory, PagesFreshFromTheOsAreNotZeroedAgain) {
  TestVm vm("min_heap=1G", Tracing::kPrecise, "huge_pages=no");
  const size_t before = AnonymousBytes();
  for (size_t i = 0; i < 50 * kMi / 1024; ++i) vm.New(1024, UH_GC_LEAF);
  vm.New(50 * kMi, UH_GC_LEAF);
  EXPECT_LT(AnonymousBytes(), before + 6 * kMi);
}

TEST(Memory, ResidentSizeKeepsToTheLimitThroughChangesOfSize) {
  const size_t before = AnonymousBytes();
  TestVm vm("min_heap=1G", Tracing::kPrecise, "limit=64M");
  vm.roots.reserve(10'000);
  for (const size_t bytes : {32, 5000, 200'000, 64, 3'000'000, 16}) {
    vm.roots.clear();
    for (size_t done = 0; done < 100 * kMi; done += bytes) {
      void** const object = vm.New(bytes, UH_GC_LEAF);
      std::memset(object, 1, bytes);
      if (done / bytes % 1999 == 0) vm.roots.push_back(object);
      if (done % (4 * kMi) < bytes) {
        ASSERT_LT(AnonymousBytes(), before + 64 * kMi * 115 / 100) << bytes;
      }
    }
  }
}

}  // namespace
}  // namespace unitheap::gc
