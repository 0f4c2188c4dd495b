// Pages under threads and fork().

#include <gtest/gtest.h>

#include <array>
#include <atomic>
#include <cstdlib>
#include <latch>
#include <optional>
#include <random>
#include <thread>
#include <utility>
#include <vector>

#include "tests/vm_iface/in_child.h"
#include "tests/vm_iface/test_heap.h"

namespace unitheap {
namespace {

// Every page of a block holds a copy of this.
struct Stamp {
  bool operator==(const Stamp&) const = default;
  uh_space* space;
  size_t pages;
  uint64_t serial;
};

Stamp& StampAt(void* block, size_t page) {
  return *reinterpret_cast<Stamp*>(static_cast<char*>(block) +
                                   page * UH_PAGE_BYTES);
}

// Threads swap blocks through these slots, so most releases cross threads.
class Exchange {
 public:
  explicit Exchange(const TestHeap& heap) {
    for (uh_space*& space : spaces_) space = heap.NewSpace();
  }
  ~Exchange() {
    for (std::atomic<void*>& slot : slots_) Release(slot.load());
  }

  // An acquire and a release.
  void Step(std::mt19937_64& random) {
    const size_t largest = random() % 4096 == 0 ? 1500 : 1 << random() % 6;
    const Stamp stamp{spaces_[random() % spaces_.size()],
                      1 + random() % largest, random()};
    const bool zeroed = random() % 64 == 0;
    void* block = nullptr;
    ASSERT_UH_OK(zeroed ? uh_pages_acquire_aligned(stamp.space, stamp.pages,
                                                   8192, UH_ZEROED, &block)
                        : uh_pages_acquire(stamp.space, stamp.pages, &block));
    for (size_t page = 0; page < stamp.pages; ++page) {
      ASSERT_TRUE(!zeroed || StampAt(block, page) == Stamp{});
      StampAt(block, page) = stamp;
    }
    Release(slots_[random() % slots_.size()].exchange(block));
  }

 private:
  static void Release(void* block) {
    if (block == nullptr) return;
    const Stamp stamp = StampAt(block, 0);
    size_t pages = 0;
    ASSERT_UH_OK(uh_pages_size(stamp.space, block, &pages));
    ASSERT_EQ(pages, stamp.pages);
    for (size_t page = 1; page < pages; ++page) {
      ASSERT_TRUE(StampAt(block, page) == stamp);
    }
    ASSERT_UH_OK(uh_pages_release(stamp.space, block));
  }

  std::array<uh_space*, 4> spaces_{};
  std::array<std::atomic<void*>, 1024> slots_{};
};

void ExpectSumsAddUp(const v1::HeapStats& stats) {
  EXPECT_LE(stats.pages().owned(), stats.reserved_pages());
  for (const v1::SpaceStats& space : stats.spaces()) {
    const v1::PageCounts& pages = space.pages();
    EXPECT_EQ(pages.owned() % 1024, 0U);
    for (const uint64_t count :
         {pages.used(), pages.cached(), pages.resident(), pages.returned()}) {
      EXPECT_LE(count, pages.owned());
    }
    EXPECT_GE(space.acquires(), space.releases());
    EXPECT_GE(space.peak_pages(), pages.used() + pages.cached());
  }
}

// For a long run: --test_env=STRESS_OPERATIONS=100000000 --test_timeout=3600
TEST(Threads, EightOnFourSpacesKeepEveryStamp) {
  const char* const wanted = std::getenv("STRESS_OPERATIONS");
  const size_t operations = wanted != nullptr ? std::stoul(wanted) : 200'000;
  const TestHeap heap("purge_thread=yes,purge_delay=20ms");
  {
    Exchange exchange(heap);
    std::jthread watcher([&](const std::stop_token& stop) {
      for (int round = 0; !stop.stop_requested(); ++round) {
        ExpectSumsAddUp(heap.Stats());
        if (round % 8 == 0) {
          EXPECT_UH_OK(uh_heap_purge(heap));
          uh_buffer snapshot{};
          EXPECT_UH_OK(uh_snapshot(64, &snapshot));
          uh_buffer_free(&snapshot);
        }
        std::this_thread::sleep_for(std::chrono::milliseconds(5));
      }
    });
    std::array<std::jthread, 8> workers;
    for (size_t seed = 0; seed < workers.size(); ++seed) {
      workers[seed] = std::jthread([&, seed] {
        std::mt19937_64 random(seed);
        for (size_t i = 0; i < operations / 16 && !HasFailure(); ++i) {
          exchange.Step(random);
        }
      });
    }
  }
  const v1::HeapStats stats = heap.Stats();
  EXPECT_EQ(stats.pages().used(), 0U);
  uint64_t counted = 0;
  for (const auto& space : stats.spaces()) {
    counted += space.acquires() + space.releases();
  }
  EXPECT_EQ(counted, operations / 16 * 16);
}

TEST(Threads, OfTwoRacingReleasesExactlyOneSucceeds) {
  const TestHeap heap;
  uh_space* const space = heap.NewSpace();
  std::vector<void*> blocks(20000);
  for (size_t i = 0; i < blocks.size(); ++i) {
    ASSERT_UH_OK(uh_pages_acquire(space, i % 8 == 0 ? 20 : 1, &blocks[i]));
  }
  std::atomic<size_t> released = 0;
  std::latch start(2);
  const auto race = [&] {
    start.arrive_and_wait();
    for (void* block : blocks)
      released += uh_pages_release(space, block) == UH_OK;
  };
  std::thread rival(race);
  race();
  rival.join();
  EXPECT_EQ(released, blocks.size());
}

// The thread that acquired a block claims it with a plain store, until the
// first release from another thread. Each round races that first one.
TEST(Threads, TheFirstReleaseFromAnotherThreadCannotWinBesideTheOwners) {
  const TestHeap heap;
  for (int round = 0; round < 200; ++round) {
    uh_space* const space = heap.NewSpace();
    std::array<void*, 16> blocks{};
    for (void*& block : blocks)
      ASSERT_UH_OK(uh_pages_acquire(space, 1, &block));
    ASSERT_UH_OK(uh_pages_release(space, blocks[0]));  // It opens the bin.
    std::atomic<int> ready = 0;
    std::atomic<size_t> released = 0;
    const auto race = [&] {
      for (++ready; ready < 2;) std::this_thread::yield();
      for (void* block : blocks)
        released += uh_pages_release(space, block) == UH_OK;
    };
    std::thread rival(race);
    race();
    rival.join();
    ASSERT_EQ(released, blocks.size() - 1);
    ASSERT_UH_OK(uh_heap_verify(heap));
    uh_space_destroy(space);
  }
}

TEST(Threads, AConsumersBlocksReachTheProducerAsCachedPages) {
  const TestHeap heap;
  uh_space* const space = heap.NewSpace();
  std::vector<void*> blocks(3000);
  for (void*& block : blocks) ASSERT_UH_OK(uh_pages_acquire(space, 1, &block));
  std::thread([&] {
    for (size_t i = 0; i < 500; ++i)
      EXPECT_UH_OK(uh_pages_release(space, blocks[i]));
  }).join();
  const uint64_t waiting = heap.Stats().pages().cached();
  EXPECT_GT(waiting, 400U);
  EXPECT_EQ(heap.Stats().pages().used(), 2500U);
  EXPECT_EQ(uh_pages_release(space, blocks[0]), UH_DOUBLE_FREE);
  for (size_t i = 0; i < 100; ++i)
    ASSERT_UH_OK(uh_pages_acquire(space, 1, &blocks[i]));
  EXPECT_EQ(heap.Stats().pages().cached(), waiting - 100);
  ASSERT_UH_OK(uh_heap_purge(heap));
  EXPECT_EQ(heap.Stats().pages().cached(), 0U);
}

// Leaves four pages in a thread's cache until it is destroyed.
class ThreadWithCache {
 public:
  explicit ThreadWithCache(uh_space* space)
      : thread_([this, space] {
          void* block = nullptr;
          EXPECT_UH_OK(uh_pages_acquire(space, 4, &block));
          EXPECT_UH_OK(uh_pages_release(space, block));
          cached_.count_down();
          leave_.wait();
        }) {
    cached_.wait();
  }
  ~ThreadWithCache() { leave_.count_down(); }

 private:
  std::latch cached_{1};
  std::latch leave_{1};
  std::jthread thread_;
};

TEST(Threads, ACacheGoesBackWhenItsThreadExits) {
  const TestHeap heap;
  {
    const ThreadWithCache thread(heap.NewSpace());
    EXPECT_EQ(heap.Stats().pages().cached(), 4U);
  }
  EXPECT_EQ(heap.Stats().pages().cached(), 0U);
}

TEST(Threads, AThreadMayOutliveItsHeap) {
  std::optional<TestHeap> heap(std::in_place);
  std::optional<ThreadWithCache> thread(heap->NewSpace());
  heap.emplace();
  uh_space* const successor = heap->NewSpace();
  const ThreadWithCache other(successor);
  thread.reset();
  EXPECT_EQ(heap->Stats().pages().cached(), 4U);
}

TEST(Threads, AnIdleCacheDoesNotCauseOutOfMemory) {
  const TestHeap heap("limit=1M");
  const ThreadWithCache thread(heap.NewSpace());
  void* block = nullptr;
  EXPECT_UH_OK(uh_pages_acquire(heap.NewSpace(), 256, &block));
}

TEST(Threads, SpacesComeAndGoBesideBusyNeighbours) {
  const TestHeap heap("reservation=256M,purge_thread=yes,purge_delay=10ms");
  std::array<std::jthread, 3> workers;
  for (std::jthread& worker : workers) {
    worker = std::jthread([&] {
      for (size_t round = 0; round < 300; ++round) {
        uh_space* const space =
            heap.NewSpace(round % 4 == 0 ? "extent=4M" : "");
        for (const size_t pages : {1024, 1, 1023, 1}) {
          void* block = nullptr;
          ASSERT_UH_OK(uh_pages_acquire(space, pages, &block));
          EXPECT_EQ(uh_heap_space_of(heap, block), space);
          ASSERT_UH_OK(uh_pages_release(space, block));
        }
        uh_space_destroy(space);
      }
    });
  }
}

TEST(Threads, AnAllocatorsFiguresAddUpToItsPages) {
  const TestHeap heap;
  uh_pool* pool = nullptr;
  uh_malloc_heap* blocks = nullptr;
  ASSERT_UH_OK(uh_pool_create(heap, "pool", "", &pool));
  ASSERT_UH_OK(uh_malloc_heap_create(heap, "malloc", "", &blocks));
  const std::jthread worker([&](const std::stop_token& stop) {
    std::array<std::pair<void*, void*>, 40> live{};
    for (size_t bytes = 20'000; !stop.stop_requested(); bytes ^= 1 << 17) {
      for (auto& [sized, plain] : live) {
        EXPECT_UH_OK(uh_pool_alloc(pool, bytes, 0, &sized));
        plain = uh_malloc(blocks, bytes);
      }
      for (const auto& [sized, plain] : live) {
        EXPECT_UH_OK(uh_pool_free(pool, sized, bytes));
        EXPECT_UH_OK(uh_free(blocks, plain));
      }
    }
  });
  for (int i = 0; i < 300 && !HasFailure(); ++i) {
    std::this_thread::sleep_for(std::chrono::microseconds(100));
    const v1::HeapStats stats = heap.Stats();
    const v1::PoolStats& sized = stats.spaces(0).pool();
    EXPECT_EQ(sized.live_bytes() + sized.free_bytes(),
              stats.spaces(0).pages().used() * UH_PAGE_BYTES);
    const v1::MallocStats& plain = stats.spaces(1).malloc();
    EXPECT_EQ(plain.live_bytes() + plain.free_bytes() + plain.overhead_bytes(),
              stats.spaces(1).pages().used() * UH_PAGE_BYTES);
  }
}

TEST(Threads, ARefusedRequestLeavesThePeakAlone) {
  const TestHeap heap;
  uh_space* const space = heap.NewSpace();
  const std::jthread greedy([&](const std::stop_token& stop) {
    for (void* block = nullptr; !stop.stop_requested();) {
      EXPECT_EQ(uh_pages_acquire(space, 1 << 30, &block), UH_OUT_OF_MEMORY);
    }
  });
  for (int i = 0; i < 20000; ++i) {
    void* block = nullptr;
    ASSERT_UH_OK(uh_pages_acquire(space, 300, &block));
    ASSERT_UH_OK(uh_pages_release(space, block));
  }
  EXPECT_LE(heap.Stats().spaces(0).peak_pages(), 8U * 300);
}

TEST(Fork, ABlockThatIsBeingResizedStaysUsable) {
  const TestHeap heap;
  uh_space* const space = heap.NewSpace();
  void* block = nullptr;
  ASSERT_UH_OK(uh_pages_acquire(space, 1, &block));
  const std::jthread resizer([&](const std::stop_token& stop) {
    for (size_t i = 0; !stop.stop_requested(); ++i) {
      EXPECT_UH_OK(uh_pages_resize(space, block, 1 + i % 2));
    }
  });
  for (int round = 0; round < 10; ++round) {
    ExpectInChild([&] { EXPECT_UH_OK(uh_pages_release(space, block)); });
  }
}

// One block's life, in which it must keep what was written to it.
void AlterABlock(uh_space* space, std::mt19937_64& random) {
  const size_t step = uh_os_page_bytes() / UH_PAGE_BYTES;
  const size_t pages = step * (2 + random() % 40);
  const unsigned flags = random() % 2 == 0 ? UH_UNCOMMITTED : UH_ZEROED;
  void* block = nullptr;
  ASSERT_UH_OK(uh_pages_acquire_aligned(space, pages, 0, flags, &block));
  ASSERT_UH_OK(uh_pages_commit(space, block, step));
  const Stamp stamp{space, pages, random()};
  ASSERT_TRUE(std::exchange(StampAt(block, 0), stamp) == Stamp{});
  ASSERT_UH_OK(uh_pages_protect(space, block, step, UH_READ));
  ASSERT_UH_OK(uh_pages_decommit(space, &StampAt(block, step), step));
  void* found = nullptr;
  size_t size = 0;
  ASSERT_UH_OK(uh_pages_find(space, &StampAt(block, pages - 1), &found, &size));
  ASSERT_TRUE(found == block && size == pages && StampAt(block, 0) == stamp);
  ASSERT_UH_OK(uh_pages_release(space, block));
}

TEST(Ranges, AreChangedBesidePlainBlocksPurgesAndStats) {
  const TestHeap heap;
  Exchange exchange(heap);
  const std::array spaces = {heap.NewSpace(), heap.NewSpace("guard=4K")};
  std::array<std::jthread, 4> workers;
  for (size_t seed = 0; seed < workers.size(); ++seed) {
    workers[seed] = std::jthread([&, seed] {
      std::mt19937_64 random(seed);
      for (int i = 0; i < 500; ++i) {
        AlterABlock(spaces[random() % 2], random);
        exchange.Step(random);
        if (i % 50 != 0) continue;
        EXPECT_UH_OK(uh_heap_purge(heap));
        EXPECT_EQ(heap.Stats().pages().executable(), 0U);
      }
    });
  }
  for (std::jthread& worker : workers) worker.join();
  EXPECT_EQ(heap.Stats().pages().uncommitted(), 0U);
}

TEST(Fork, AChildOfABusyParentCanAllocate) {
  const TestHeap heap("reservation=512M");
  Exchange exchange(heap);
  std::array<std::jthread, 3> workers;
  for (size_t seed = 0; seed < workers.size(); ++seed) {
    workers[seed] = std::jthread([&, seed](const std::stop_token& stop) {
      std::mt19937_64 random(seed);
      while (!stop.stop_requested()) exchange.Step(random);
    });
  }
  for (int round = 0; round < 10; ++round) {
    ExpectInChild([&] {
      EXPECT_UH_OK(uh_heap_purge(heap));
      std::mt19937_64 random(9);
      for (int i = 0; i < 500; ++i) exchange.Step(random);
      EXPECT_UH_OK(uh_heap_verify(heap));
    });
  }
}

}  // namespace
}  // namespace unitheap
