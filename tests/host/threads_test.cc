// Our threads and the host's: their number, signals, cancellation and ends.

#include <dlfcn.h>
#include <gtest/gtest.h>
#include <limits.h>
#include <pthread.h>
#include <sys/time.h>

#include <atomic>
#include <csignal>
#include <filesystem>
#include <list>
#include <semaphore>

#include "runtime/os/signal_frames.h"
#include "tests/host/host.h"

static bool refuses_threads = false;

// NOLINTNEXTLINE(readability-inconsistent-declaration-parameter-name)
extern "C" int pthread_create(pthread_t* thread,
                              const pthread_attr_t* attributes,
                              void* (*body)(void*), void* argument) noexcept {
  static const auto create = reinterpret_cast<decltype(&pthread_create)>(
      dlsym(RTLD_NEXT, "pthread_create"));
  return refuses_threads ? EAGAIN : create(thread, attributes, body, argument);
}

namespace unitheap {
namespace {

constexpr char kQuickPurge[] = "purge_thread=yes,purge_delay=10ms";
constexpr char kSlowPurge[] = "purge_thread=yes,purge_delay=1h";

void IdleUntilReturned(uh_space* space) {
  char* const cached = Touched(space, 16);
  ASSERT_UH_OK(uh_pages_release(space, cached));
  EXPECT_TRUE(Eventually([&] { return !IsResident(cached); }));
  EXPECT_TRUE(Eventually([] { return Threads() == 1; }));
}

TEST(BackgroundThread, ComesAndGoesWithItsWorkInParentAndChild) {
  const TestHeap heap(kQuickPurge);
  uh_space* const space = heap.NewSpace();
  Touched(space, 16);
  EXPECT_EQ(Threads(), 1U);
  IdleUntilReturned(space);
  IdleUntilReturned(space);
  UsePages(space);
  ExpectInChild([&] {
    EXPECT_EQ(Threads(), 1U);
    IdleUntilReturned(space);
  });
}

TEST(BackgroundThread, IsOneForAllHeapsAndEndsWithThem) {
  ExpectInChild([] {
    std::list<TestHeap> heaps;
    for (int i = 0; i < 20; ++i)
      UsePages(heaps.emplace_back(kSlowPurge).NewSpace());
    EXPECT_EQ(Threads(), 2U);
    const TestHeap quick(kQuickPurge);
    char* const block = Touched(quick.NewSpace(), 300);
    ASSERT_UH_OK(uh_pages_release(uh_heap_space_of(quick, block), block));
    EXPECT_TRUE(Eventually([&] { return !IsResident(block); }));
    heaps.clear();
    EXPECT_TRUE(Eventually([] { return Threads() == 1; }));
  });
}

TEST(BackgroundThread, StartsAfterARefusalHasPassed) {
  ExpectInChild([] {
    const TestHeap heap(kQuickPurge);
    uh_space* const space = heap.NewSpace();
    refuses_threads = true;
    UsePages(space);
    EXPECT_EQ(Threads(), 1U);
    refuses_threads = false;
    std::this_thread::sleep_for(std::chrono::milliseconds(20));
    IdleUntilReturned(space);
  });
}

TEST(BackgroundThread, CanBeTurnedOff) {
  ExpectInChild([] {
    const TestHeap heap("purge_thread=no");
    UsePages(heap.NewSpace());
    EXPECT_EQ(Threads(), 1U);
  });
}

// The mask of the thread with that name, or 0.
uint64_t SignalsBlockedBy(const std::string& name) {
  for (const auto& task :
       std::filesystem::directory_iterator("/proc/self/task")) {
    std::ifstream status(task.path() / "status");
    std::string word;
    if (!(status >> word >> word) || word != name) continue;
    while (status >> word && word != "SigBlk:") {
    }
    uint64_t mask = 0;
    status >> std::hex >> mask;
    return mask;
  }
  return 0;
}

TEST(BackgroundThread, BlocksTheHostsSignalsButNotItsOwnFaults) {
  ASSERT_TRUE(Eventually([] { return Threads() == 1; }));
  const TestHeap heap(kSlowPurge);
  std::thread([&] {
    sigset_t creators;
    sigemptyset(&creators);
    sigaddset(&creators, SIGSEGV);
    pthread_sigmask(SIG_BLOCK, &creators, nullptr);
    UsePages(heap.NewSpace());
  }).join();
  uint64_t mask = 0;
  ASSERT_TRUE(Eventually(
      [&] { return (mask = SignalsBlockedBy("unitheap-purge")) != 0; }));
  for (const int hosts : {SIGINT, SIGTERM, SIGPIPE, SIGCHLD, SIGPROF}) {
    EXPECT_EQ(mask >> (hosts - 1) & 1, 1U) << hosts;
  }
  for (const int fault : {SIGSEGV, SIGBUS, SIGFPE, SIGILL, SIGSYS}) {
    EXPECT_EQ(mask >> (fault - 1) & 1, 0U) << fault;
  }
}

TEST(BackgroundThread, DoesNotKeepAFinishedProcessAlive) {
  pid_t child = 0;
  // In the child, this thread is the main one, and it exits by returning.
  std::thread([&] {
    if ((child = fork()) != 0) return;
    std::atexit([] {
      char large_frame[kMi];
      explicit_bzero(large_frame, sizeof large_frame);
    });
    UsePages((new TestHeap(kSlowPurge))->NewSpace());
    if (Threads() != 2) _exit(1);
  }).join();
  int status = -1;
  bool ended = false;
  if (!Eventually([&] {
        return ended = ended || waitpid(child, &status, WNOHANG) != 0;
      })) {
    kill(child, SIGKILL);
  }
  EXPECT_EQ(status, 0);
}

struct LateUser {
  uh_space* space;
  pthread_key_t key;
  int rounds_left;
};

void UsePagesInLastRound(void* argument) {
  auto& user = *static_cast<LateUser*>(argument);
  if (--user.rounds_left == 0) return UsePages(user.space);
  pthread_setspecific(user.key, &user);
}

TEST(ThreadExit, CachesMadeInTheLastRoundOfDestructorsAreReused) {
  const TestHeap heap;
  LateUser user{.space = heap.NewSpace(), .key = {}, .rounds_left = 0};
  ASSERT_EQ(pthread_key_create(&user.key, UsePagesInLastRound), 0);
  for (int i = 0; i < 300; ++i) {
    user.rounds_left = PTHREAD_DESTRUCTOR_ITERATIONS;
    std::thread([&] { pthread_setspecific(user.key, &user); }).join();
    ASSERT_EQ(user.rounds_left, 0);
  }
  EXPECT_LE(heap.Stats().pages().cached(), 3U * 20);
  pthread_key_delete(user.key);
}

std::string TemporaryFile() {
  std::string path = testing::TempDir() + "host.snapshot";
  std::filesystem::remove(path);
  return path;
}

// The call waits for a lock, runs out of memory and writes a file.
TEST(Cancellation, IsNotActedOnInsideACall) {
  const std::string path = TemporaryFile();
  static bool returned = false;
  static std::binary_semaphore walking(0);
  const TestHeap heap("limit=4M,stats_file=" + path);
  uh_malloc_heap* blocks = nullptr;
  ASSERT_UH_OK(uh_malloc_heap_create(heap, "blocks", nullptr, &blocks));
  ASSERT_NE(uh_malloc(blocks, 1), nullptr);
  const std::jthread slow_walker([&] {
    const auto dawdle = [](void*, size_t, void*) {
      walking.release();
      std::this_thread::sleep_for(std::chrono::milliseconds(100));
      return 1;
    };
    EXPECT_UH_OK(uh_malloc_heap_walk(blocks, dawdle, nullptr));
  });
  walking.acquire();

  const auto body = [](void* argument) -> void* {
    pthread_cancel(pthread_self());
    returned =
        uh_malloc(static_cast<uh_malloc_heap*>(argument), 8 * kMi) == nullptr;
    pthread_testcancel();
    return nullptr;
  };
  pthread_t thread;
  void* result = nullptr;
  ASSERT_EQ(pthread_create(&thread, nullptr, body, blocks), 0);
  ASSERT_EQ(pthread_join(thread, &result), 0);
  EXPECT_EQ(result, PTHREAD_CANCELED);
  EXPECT_TRUE(returned);
  EXPECT_TRUE(std::filesystem::exists(path));
}

// Runs `work(space)` until a signal's handler calls exit(). The host then
// cleans up, as static destructors do.
template <typename Work>
void ExitFromHandlerDuring(const std::string& path, int microseconds,
                           Work work) {
  ExpectInChild([&] {
    static const auto* const heap = new TestHeap("stats_file=" + path);
    static uh_space* const space = heap->NewSpace();
    static void* const kept = Touched(space, 300);
    UsePages(space);
    std::atexit([] {
      uh_pages_release(space, kept);
      uh_heap_purge(*heap);
      uh_heap_destroy(*heap);
    });
    signal(SIGPROF,
           [](int) { std::exit(0); });  // NOLINT(bugprone-signal-handler)
    sigevent event{};
    event.sigev_notify = SIGEV_SIGNAL;
    event.sigev_signo = SIGPROF;
    const itimerspec soon{.it_interval = {},
                          .it_value = {0, microseconds * 1000L}};
    timer_t timer;
    ASSERT_EQ(timer_create(CLOCK_MONOTONIC, &event, &timer), 0);
    ASSERT_EQ(timer_settime(timer, 0, &soon, nullptr), 0);
    while (true) work(space);
  });
}

TEST(ExitFromASignalHandler, EndsTheProcessWhateverCallItInterrupts) {
  for (int round = 0; round < 60 && !HasFailure(); ++round) {
    ExitFromHandlerDuring(TemporaryFile(), 200 + round, [&](uh_space* space) {
      void* block = nullptr;
      uh_pages_acquire(space, round % 2 == 0 ? 1 : 300, &block);
      uh_pages_release(space, block);
    });
  }
}

TEST(ExitFromASignalHandler, SavesTheSnapshotOfAWaitingVm) {
  const std::string path = TemporaryFile();
  ExitFromHandlerDuring(path, 1000, [](uh_space* /*space*/) { pause(); });
  EXPECT_TRUE(std::filesystem::exists(path));
}

TEST(ExitFromASignalHandler, KnowsWhenItInterruptedTheCLibrarysMalloc) {
  EXPECT_EQ(WhatASignalInterrupted(), Interrupted::kNothing);
  ExpectInChild([] {
    static std::atomic<Interrupted> seen;
    signal(SIGPROF, [](int) {
      seen = WhatASignalInterrupted();
    });  // NOLINT(bugprone-signal-handler)
    raise(SIGPROF);
    EXPECT_EQ(seen, Interrupted::kOtherCode);
    const itimerval often{{0, 1000}, {0, 1000}};
    setitimer(ITIMER_PROF, &often, nullptr);
    while (seen != Interrupted::kMalloc) {
      void* volatile block = std::malloc(20000);
      std::free(block);
    }
  });
}

}  // namespace
}  // namespace unitheap
