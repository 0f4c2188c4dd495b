// The malloc heap under threads that share blocks, exit and fork.

#include <gtest/gtest.h>

#include <array>
#include <atomic>
#include <barrier>
#include <cstring>
#include <random>
#include <thread>
#include <vector>

#include "tests/runtime/spaces/malloc/checks.h"
#include "tests/runtime/spaces/malloc/test_malloc.h"
#include "tests/vm_iface/in_child.h"

namespace unitheap::malloc_heap {
namespace {

template <typename Body>
void OnAnotherThread(Body body) {
  std::thread(body).join();
}

// Threads swap blocks through slots, so most are freed by another thread. Each
// block starts with its size and is filled with that size's low byte.
class Exchange {
 public:
  explicit Exchange(const TestMalloc& malloc) : malloc_(malloc) {}
  ~Exchange() {
    for (std::atomic<char*>& slot : slots_) Discard(slot.load());
  }

  void Step(std::mt19937& random) {
    const size_t most = random() % 200 == 0 ? 300 * kKiB : 600;
    const size_t bytes = sizeof(size_t) + random() % most;
    char* block = slots_[random() % slots_.size()].exchange(nullptr);
    if (random() % 4 != 0) Discard(std::exchange(block, nullptr));
    const size_t kept = block != nullptr ? std::min(SizeOf(block), bytes) : 0;
    block = static_cast<char*>(uh_realloc(malloc_, block, bytes));
    ASSERT_NE(block, nullptr) << uh_last_error();
    if (kept != 0) ExpectIntact(block, kept);
    std::memset(block, static_cast<char>(bytes), bytes);
    std::memcpy(block, &bytes, sizeof(bytes));
    Discard(slots_[random() % slots_.size()].exchange(block));
  }

 private:
  static size_t SizeOf(const char* block) {
    return *reinterpret_cast<const size_t*>(block);
  }
  static void ExpectIntact(const char* block, size_t bytes) {
    if (bytes == sizeof(size_t)) return;
    EXPECT_EQ(block[sizeof(size_t)], static_cast<char>(SizeOf(block)));
    EXPECT_EQ(block[bytes - 1], static_cast<char>(SizeOf(block)));
  }
  void Discard(char* block) {
    if (block == nullptr) return;
    ExpectIntact(block, SizeOf(block));
    EXPECT_GE(uh_usable_size(malloc_, block), SizeOf(block));
    EXPECT_UH_OK(uh_free(malloc_, block));
  }

  const TestMalloc& malloc_;
  std::array<std::atomic<char*>, 512> slots_{};
};

// Runs `meanwhile` at least `times` times, while three threads trade blocks.
template <typename Body>
void WhileThreadsTrade(const TestMalloc& malloc, int times, Body meanwhile) {
  Exchange exchange(malloc);
  std::atomic<int> steps{0};
  std::vector<std::jthread> threads;
  for (const unsigned seed : {1, 2, 3}) {
    threads.emplace_back([&, seed](const std::stop_token& stop) {
      for (std::mt19937 random(seed); !stop.stop_requested(); ++steps) {
        exchange.Step(random);
      }
    });
  }
  for (int time = 1; time <= times; ++time) {
    while (steps < time * 2000) std::this_thread::yield();
    meanwhile();
  }
}

TEST(MallocThreads, MatchTheModel) {
  const std::vector<uint8_t> bytes = SeededBytes(1, 20'000);
  Choices choices(bytes);
  EXPECT_EQ(CheckHeap("limit=2M", "", choices), absl::OkStatus());
}

TEST(MallocThreads, TradeBlocksBesideStatsWalksAndPurges) {
  const TestMalloc malloc("reservation=256M");
  WhileThreadsTrade(malloc, 30, [&] {
    const auto visit = [](void*, size_t usable, void*) {
      EXPECT_GE(usable, 24);
      return 0;
    };
    EXPECT_UH_OK(uh_malloc_heap_walk(malloc, visit, nullptr));
    EXPECT_LE(malloc.LiveBlocks(), 1024);
    EXPECT_UH_OK(uh_heap_verify(malloc.heap()));
    EXPECT_UH_OK(uh_heap_purge(malloc.heap()));
  });
  EXPECT_UH_OK(uh_heap_purge(malloc.heap()));
  EXPECT_EQ(malloc.UsedBytes(), 0);
}

TEST(MallocThreads, LeaveAForkedChildAWholeHeap) {
  const TestMalloc malloc("reservation=256M");
  WhileThreadsTrade(malloc, 5, [&] {
    char* const inherited = malloc.New(100);
    ExpectInChild([&] {
      EXPECT_EQ(malloc.NewMany(100, 5000).size(), 5000);
      EXPECT_UH_OK(uh_free(malloc, inherited));
      EXPECT_UH_OK(uh_heap_purge(malloc.heap()));
      EXPECT_UH_OK(uh_heap_verify(malloc.heap()));
    });
  });
}

TEST(MallocThreads, RefuseADoubleFreeFromEitherSide) {
  const TestMalloc malloc;
  const std::vector<char*> row = malloc.NewMany(40, 3);
  malloc.FreeAll({row[0]});
  OnAnotherThread([&] {
    EXPECT_EQ(uh_free(malloc, row[0]), UH_DOUBLE_FREE);
    EXPECT_UH_OK(uh_free(malloc, row[1]));
    EXPECT_EQ(uh_free(malloc, row[1]), UH_DOUBLE_FREE);
    EXPECT_EQ(uh_free(malloc, row[2] + 16), UH_INTERIOR_ADDRESS);
  });
  EXPECT_EQ(uh_free(malloc, row[1]), UH_DOUBLE_FREE);
  EXPECT_EQ(malloc.LiveBlocks(), 1);
}

TEST(MallocThreads, LetOneOfTwoRacingFreesSucceed) {
  const TestMalloc malloc("released=protect");
  for (const size_t bytes : {size_t{40}, 9 * kKiB, 200 * kKiB}) {
    const std::vector<char*> blocks = malloc.NewMany(bytes, 4 * kMiB / bytes);
    std::atomic<size_t> freed{0};
    std::barrier start(2);
    const auto free_all = [&] {
      start.arrive_and_wait();
      for (size_t i; (i = freed) < blocks.size();) {
        if (uh_free(malloc, blocks[i]) == UH_OK) ++freed;
      }
    };
    std::thread other(free_all);
    free_all();
    other.join();
    EXPECT_EQ(freed, blocks.size());
    EXPECT_EQ(malloc.LiveBlocks(), 0);
  }
}

TEST(MallocThreads, UseHolesInAnotherArenaAtTheLimit) {
  const TestMalloc malloc("limit=1M");
  const std::vector<char*> blocks = malloc.NewMany(100);
  for (size_t i = 0; i < blocks.size(); i += 2) malloc.FreeAll({blocks[i]});
  OnAnotherThread([&] { EXPECT_EQ(malloc.NewMany(100, 500).size(), 500); });
}

TEST(MallocThreads, ReuseTheArenasOfThreadsThatExited) {
  const TestMalloc malloc;
  for (int i = 0; i < 50; ++i) OnAnotherThread([&] { malloc.New(100); });
  EXPECT_EQ(malloc.LiveBlocks(), 50);
  EXPECT_LE(malloc.UsedBytes(), 32 * kKiB);
}

TEST(MallocThreads, ReturnThePagesOfAnOwnerThatIsGone) {
  const TestMalloc malloc;
  std::vector<char*> blocks;
  OnAnotherThread([&] { blocks = malloc.NewMany(1000, 20'000); });
  malloc.FreeAll(blocks);
  EXPECT_LE(malloc.UsedBytes(), 3 * kMiB);  // A full inbox, and a spare.
}

TEST(MallocThreads, ShrinkAnotherThreadsBlockInPlace) {
  const TestMalloc malloc;
  char* const block = malloc.New(10'000);
  OnAnotherThread([&] { EXPECT_EQ(uh_realloc(malloc, block, 24), block); });
  EXPECT_EQ(uh_usable_size(malloc, block), 24);
}

TEST(MallocThreads, ShareOneArenaUnderTheVmsLock) {
  const TestMalloc malloc("", "single_threaded=yes");
  char* const block = malloc.New(100);
  OnAnotherThread([&] { malloc.FreeAll({block}); });
  EXPECT_EQ(malloc.New(100), block);
}

}  // namespace
}  // namespace unitheap::malloc_heap
