// The malloc heap under threads that share blocks, exit and fork.

#include <gtest/gtest.h>

#include <array>
#include <atomic>
#include <cstring>
#include <functional>
#include <random>
#include <thread>
#include <vector>

#include "runtime/spaces/malloc/inbox.h"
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
    const size_t most = random() % 200 == 0 ? 300 * kKiB : 1500;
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
      EXPECT_GE(usable, 16);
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
  for (const size_t bytes : {40, 2000}) {
    const TestMalloc malloc;
    const std::vector<char*> row = malloc.NewMany(bytes, 4);
    malloc.FreeAll({row[0]});
    OnAnotherThread([&] {
      EXPECT_EQ(uh_free(malloc, row[0]), UH_DOUBLE_FREE);
      EXPECT_UH_OK(uh_free(malloc, row[1]));
      EXPECT_EQ(uh_free(malloc, row[1]), UH_DOUBLE_FREE);
      EXPECT_EQ(uh_free(malloc, row[2] + 16), UH_INTERIOR_ADDRESS);
      EXPECT_UH_OK(uh_free(malloc, row[3]));
    });
    EXPECT_EQ(uh_free(malloc, row[3]), UH_DOUBLE_FREE);
    EXPECT_EQ(malloc.LiveBlocks(), 1);
  }
}

// The two threads meet before each block, and one then waits for a varying few
// cycles. So both free every block, and many of the frees overlap.
void RaceToFree(const TestMalloc& malloc, const std::vector<char*>& blocks) {
  std::atomic<size_t> arrivals{0};
  const auto free_all = [&](size_t delays, std::vector<uh_status>& results) {
    for (size_t i = 0; i < blocks.size(); ++i) {
      ++arrivals;
      for (int spins = 0; arrivals < 2 * (i + 1); ++spins) {
        if (spins > 2000) std::this_thread::yield();
      }
      for (size_t wait = i % delays; wait > 0; --wait) asm volatile("");
      results.push_back(uh_free(malloc, blocks[i]));
    }
  };
  std::vector<uh_status> owners;
  std::vector<uh_status> others;
  std::thread other([&] { free_all(199, others); });
  free_all(211, owners);
  other.join();
  for (size_t i = 0; i < blocks.size(); ++i) {
    ASSERT_EQ(std::minmax(owners[i], others[i]),
              std::minmax(UH_OK, UH_DOUBLE_FREE))
        << i;
  }
  EXPECT_EQ(malloc.LiveBlocks(), 0);
}

TEST(MallocThreads, LetOneOfTwoRacingFreesSucceed) {
  for (const char* const options : {"", "released=protect"}) {
    const TestMalloc malloc(options);
    RaceToFree(malloc, malloc.NewMany(40, 2000));
    RaceToFree(malloc, malloc.NewMany(2000, 500));
    RaceToFree(malloc, malloc.NewMany(200 * kKiB, 100));
  }
}

// A small block's state, on which a rival acts just after it is claimed. It
// makes certain the interleavings that real threads meet only by luck.
struct Contested {
  bool TryClaim() {
    const bool claimed = state.TryClaim();
    std::exchange(rival, [] {})();
    return claimed;
  }
  bool IsClaimed() const { return state.IsClaimed(); }
  void Unclaim() { state.Unclaim(); }

  StateByte state;
  std::function<void()> rival = [] {};
};

class InboxRace : public testing::Test {
 protected:
  InboxRace() { block_.state.Set(SmallState::kLive); }

  Inbox inbox_{reinterpret_cast<const Arena*>(this)};
  Contested block_;
};

TEST_F(InboxRace, AClosedInboxTurnsOtherThreadsAway) {
  EXPECT_FALSE(inbox_.TryClaimFromAfar(block_));
  EXPECT_EQ(block_.state.Get(), SmallState::kLive);
}

TEST_F(InboxRace, TheFirstClaimWins) {
  inbox_.Open();
  block_.rival = [&] { EXPECT_FALSE(inbox_.TryClaimAsHolder(block_)); };
  EXPECT_TRUE(inbox_.TryClaimFromAfar(block_));
  block_.state.Set(SmallState::kLive);
  block_.rival = [&] { EXPECT_FALSE(inbox_.TryClaimFromAfar(block_)); };
  EXPECT_TRUE(inbox_.TryClaimAsHolder(block_));
}

TEST_F(InboxRace, AClaimIsUndoneIfTheInboxCloses) {
  inbox_.Open();
  block_.rival = [&] { inbox_.Close(); };
  EXPECT_FALSE(inbox_.TryClaimFromAfar(block_));
  EXPECT_EQ(block_.state.Get(), SmallState::kLive);
}

TEST_F(InboxRace, AClaimLosesToAPlainFreeThatItOverlapped) {
  for (const bool opened_again : {false, true}) {
    inbox_.Open();
    block_.state.Set(SmallState::kLive);
    block_.rival = [&] {
      inbox_.Close();
      block_.state.Set(SmallState::kCached);
      if (opened_again) inbox_.Open();
    };
    EXPECT_FALSE(inbox_.TryClaimFromAfar(block_));
    EXPECT_EQ(block_.state.Get(), SmallState::kCached);
  }
}

TEST(MallocThreads, FreeFromAfarWhileTheInboxOpensAndCloses) {
  const TestMalloc malloc;
  for (int round = 0; round < 3; ++round) {
    const std::vector<char*> blocks = malloc.NewMany(40, 3000);
    const std::jthread other([&] { malloc.FreeAll(blocks); });
    for (int i = 0; i < 30'000; ++i) malloc.FreeAll({malloc.New(40)});
  }
  EXPECT_EQ(malloc.LiveBlocks(), 0);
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
  const size_t once = malloc.Stats().peak_pages();
  malloc.FreeAll(blocks);
  // Stats would collect the inbox, so this sees the pages by using them.
  malloc.New(17 * kMiB);
  EXPECT_LE(malloc.Stats().peak_pages(), once);
}

TEST(MallocThreads, ReuseThePagesOfAnOwnerThatIsIdle) {
  for (const size_t bytes : {100, 3000}) {
    const TestMalloc malloc;
    const std::vector<char*> blocks = malloc.NewMany(bytes, 16 * kMiB / bytes);
    const size_t once = malloc.Stats().peak_pages();
    OnAnotherThread([&] {
      malloc.FreeAll(blocks);
      malloc.NewMany(bytes, blocks.size());
    });
    EXPECT_LE(malloc.Stats().peak_pages(), once + once / 4) << bytes;
  }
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
