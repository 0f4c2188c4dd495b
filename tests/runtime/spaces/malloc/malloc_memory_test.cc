// What a malloc heap costs the process in resident memory.

#include <gtest/gtest.h>
#include <pthread.h>

#include <climits>
#include <cstdint>
#include <cstring>
#include <fstream>
#include <thread>
#include <vector>

#include "tests/host/host.h"
#include "tests/runtime/spaces/malloc/test_malloc.h"

namespace unitheap {
namespace {

// The most that the process has had resident, over what it had at the start.
class PeakGrowth {
 public:
  PeakGrowth() {
    std::ofstream("/proc/self/clear_refs") << "5";  // Resets the peak.
    start_ = Peak();
  }
  size_t bytes() const { return Peak() - start_; }

 private:
  static size_t Peak() { return ProcField("status", "VmHWM:") << 10; }

  size_t start_;
};

// Allocates `total` bytes, and frees all but one block in every 128 KiB. The
// blocks are linked through their own memory, so that only they are measured.
std::vector<char*> LeaveFewSurvivors(const TestMalloc& malloc, size_t bytes,
                                     size_t total) {
  std::vector<char*> survivors;
  char* doomed = nullptr;
  for (size_t i = 0; i < total / bytes; ++i) {
    char* const block =
        static_cast<char*>(std::memset(malloc.New(bytes), 7, bytes));
    if (i % (128 * kKiB / bytes) == 0) {
      survivors.push_back(block);
    } else {
      *reinterpret_cast<char**>(block) = std::exchange(doomed, block);
    }
  }
  while (doomed != nullptr) {
    uh_free(malloc, std::exchange(doomed, *reinterpret_cast<char**>(doomed)));
  }
  return survivors;
}

TEST(MallocMemory, PagesBetweenSurvivorsGoBack) {
  for (const bool on_demand : {true, false}) {
    for (const size_t bytes : {16, 240, 1000, 1500}) {
      const TestMalloc malloc("purge_delay=0s");
      const size_t before = AnonymousBytes();
      const auto survivors = LeaveFewSurvivors(malloc, bytes, 32 * kMiB);
      for (int i = 0; i < (on_demand ? 1 : 3); ++i) {
        EXPECT_UH_OK((on_demand ? uh_heap_purge : uh_heap_tick)(malloc.heap()));
      }
      EXPECT_LE(AnonymousBytes(), before + 3 * kMiB) << bytes;
      for (const char* const block : survivors) {
        ASSERT_EQ(block[0] + block[bytes - 1], 14);
      }
    }
  }
}

TEST(MallocMemory, AHugeBlockMovesWithoutBeingResidentTwice) {
  const TestMalloc malloc;
  const PeakGrowth peak;
  char* const block = malloc.New(64 * kMiB);
  for (size_t at = 0; at < 64 * kMiB; at += kKiB) block[at] = char(at / kMiB);
  malloc.New(8 * kMiB);  // In its way.
  char* const moved = static_cast<char*>(uh_realloc(malloc, block, 80 * kMiB));
  ASSERT_NE(moved, block);
  for (size_t at = 0; at < 64 * kMiB; at += kKiB) {
    ASSERT_EQ(moved[at], char(at / kMiB));
  }
  EXPECT_LE(peak.bytes(), 72 * kMiB);
  EXPECT_EQ(uh_free(malloc, block), UH_DOUBLE_FREE);
}

TEST(MallocMemory, KeepsToALimitThroughPhasesOfEverySize) {
  constexpr size_t kLimit = 32 * kMiB;
  const TestMalloc malloc("limit=32M");
  const PeakGrowth peak;
  for (const size_t bytes : {16, 1 << 20, 48, 3000, 200 << 10, 700, 16}) {
    void* list = nullptr;
    while (char* const block = malloc.New(bytes)) {
      std::memset(block, 1, bytes);
      *reinterpret_cast<void**>(block) = std::exchange(list, block);
    }
    while (list != nullptr) {
      uh_free(malloc, std::exchange(list, *static_cast<void**>(list)));
    }
  }
  EXPECT_GE(peak.bytes(), kLimit * 9 / 10);
  EXPECT_LE(peak.bytes(), kLimit * 115 / 100);
}

TEST(MallocMemory, ThreadsThatAllocateInTheirLastDestructorLeaveNothing) {
  static const TestMalloc* heap;
  static pthread_key_t key;
  const TestMalloc malloc;
  heap = &malloc;
  static constexpr auto kAllocate = [] {
    for (const size_t bytes : {50, 2000}) heap->FreeAll({heap->New(bytes)});
  };
  kAllocate();
  const auto destructor = [](void* value) {
    const auto round = reinterpret_cast<uintptr_t>(value);
    if (round == PTHREAD_DESTRUCTOR_ITERATIONS) return kAllocate();
    pthread_setspecific(key, reinterpret_cast<void*>(round + 1));
  };
  ASSERT_EQ(pthread_key_create(&key, destructor), 0);
  const size_t before = AnonymousBytes();
  for (int i = 0; i < 500; ++i) {
    std::thread([] {
      pthread_setspecific(key, reinterpret_cast<void*>(1));
      kAllocate();
    }).join();
  }
  EXPECT_LE(AnonymousBytes(), before + kMiB);
  pthread_key_delete(key);
}

}  // namespace
}  // namespace unitheap
