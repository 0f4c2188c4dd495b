// The drop-in's logic, called by its own names so that a sanitizer, which has a
// malloc of its own, can watch it. BUILD.bazel sets UNITHEAP_OPTIONS.

#include "vm_iface/malloc/calls.h"

#include <dlfcn.h>
#include <gtest/gtest.h>

#include <algorithm>
#include <cerrno>
#include <cstdint>
#include <cstring>
#include <mutex>
#include <random>
#include <thread>
#include <utility>
#include <variant>
#include <vector>

#include "runtime/base/critical_section.h"
#include "runtime/base/metadata.h"
#include "runtime/os/own_threads.h"
#include "vm_iface/drop_in/symbol_table.h"
#include "vm_iface/malloc/process_malloc.h"
#include "vm_iface/malloc/stopgap.h"

namespace unitheap::drop_in {
namespace {

constexpr size_t kMi = size_t{1} << 20;
const void* const kCaller = &kMi;

struct Held {
  void* block = nullptr;
  size_t bytes = 0;
  char fill = 0;
};

bool IsFilled(const void* block, size_t bytes, char fill) {
  const auto* const first = static_cast<const char*>(block);
  return bytes == 0 ||
         (*first == fill && std::memcmp(first, first + 1, bytes - 1) == 0);
}

Bytes LiveBytes() { return std::get<MallocSnapshot>(Measure().allocator).live; }

// Frees `held`, or resizes it, and leaves a new block there.
void Replace(Held& held, std::mt19937& random) {
  ASSERT_TRUE(IsFilled(held.block, held.bytes, held.fill));
  const size_t bytes = 1 + random() % (size_t{8} << random() % 16);
  const auto choice = random() % 4;
  void* block = nullptr;
  if (choice == 0 && held.block != nullptr) {
    block = Reallocate(held.block, bytes, kCaller);
    ASSERT_TRUE(IsFilled(block, std::min(bytes, held.bytes), held.fill));
  } else if (!TryFreeSmall(held.block)) {
    Free(held.block, kCaller);
  }
  if (choice == 1) {
    block = TryAllocateSmallZeroed(bytes);
    if (block == nullptr) block = AllocateZeroed(bytes, kCaller);
    ASSERT_TRUE(IsFilled(block, UsableSize(block), 0)) << bytes;
  } else if (choice == 2) {
    const size_t alignment = size_t{1} << random() % 14;
    block = AllocateAligned(bytes, alignment, kCaller);
    ASSERT_EQ(reinterpret_cast<uintptr_t>(block) % alignment, 0);
  } else if (block == nullptr) {
    block = TryAllocateSmall(bytes);
    if (block == nullptr) block = Allocate(bytes, kCaller);
  }
  held = {block, UsableSize(block), static_cast<char>(random() | 1)};
  ASSERT_GE(held.bytes, bytes);
  std::memset(block, held.fill, held.bytes);
}

TEST(Calls, ThreadsTradeBlocksOfEveryKind) {
  const Bytes before = LiveBytes();
  std::vector<Held> shelf(300);
  std::mutex shelf_mutex;
  std::vector<std::jthread> threads;
  for (unsigned seed = 0; seed < 4; ++seed) {
    threads.emplace_back([&, seed] {
      std::mt19937 random(seed);
      Held mine;
      for (int step = 0; step < 4000 && !HasFatalFailure(); ++step) {
        Replace(mine, random);
        const std::lock_guard lock(shelf_mutex);
        std::swap(mine, shelf[random() % shelf.size()]);
      }
      Free(mine.block, kCaller);
    });
  }
  threads.clear();
  for (const Held& held : shelf) Free(held.block, kCaller);
  EXPECT_EQ(LiveBytes(), before);
  Purge();
  EXPECT_EQ(Measure().pages.resident, Pages(0));
  EXPECT_TRUE(ProcessMalloc::Get()->heap().Verify().ok());
}

TEST(Calls, ANestedCallIsServedOutsideTheHeap) {
  const Bytes before = LiveBytes();
  void* const inside = std::memset(Allocate(kMi, kCaller), 7, kMi);
  void* outside = nullptr;
  {
    const CriticalSection as_if_interrupted;
    void* const zeroed = AllocateZeroed(200'001, kCaller);
    EXPECT_TRUE(metadata::Owns(zeroed));
    EXPECT_TRUE(IsFilled(zeroed, UsableSize(zeroed), 0));
    Free(zeroed, kCaller);
    outside = Reallocate(inside, 5000, kCaller);
    EXPECT_TRUE(metadata::Owns(outside));
  }
  void* const back = Reallocate(outside, 9000, kCaller);
  EXPECT_FALSE(metadata::Owns(back));
  EXPECT_TRUE(IsFilled(back, 5000, 7));
  Free(back, kCaller);
  EXPECT_EQ(LiveBytes(), before);
}

TEST(Calls, AStopgapBlockMovesIntoTheHeap) {
  void* const mapped = std::memset(stopgap::Allocate(Bytes(100)), 7, 100);
  EXPECT_EQ(UsableSize(mapped), 100);
  void* const moved = Reallocate(mapped, 200, kCaller);
  EXPECT_TRUE(IsFilled(moved, 100, 7));
  EXPECT_EQ(stopgap::SizeOf(mapped), Bytes(0));
  Free(moved, kCaller);
}

TEST(Calls, TheLimitBindsBesideAMistypedOption) {
  void* const block = std::memset(Allocate(100, kCaller), 7, 100);
  for (const size_t bytes : {300 * kMi, SIZE_MAX}) {
    errno = 0;
    EXPECT_EQ(Allocate(bytes, kCaller), nullptr);
    EXPECT_EQ(errno, ENOMEM);
    EXPECT_EQ(Reallocate(block, bytes, kCaller), nullptr);
  }
  EXPECT_TRUE(IsFilled(block, 100, 7));
  Free(block, kCaller);
}

TEST(CallsDeathTest, MisuseAborts) {
  void* const block = Allocate(3000, kCaller);
  EXPECT_DEATH(Reallocate(static_cast<char*>(block) + 1, 9, kCaller),
               "not the start");
  Free(block, kCaller);
  EXPECT_DEATH(Free(block, kCaller), "double free");
}

TEST(Calls, ThePurgingThreadStepsAsideAndComesBack) {
  Free(std::memset(Allocate(64 * kMi, kCaller), 1, 64 * kMi), kCaller);
  ASSERT_TRUE(OwnThreads::AnyIsRunning());
  bool had_thread = true;
  ProcessHeap::Get()->TryWithoutThreads([&] {
    had_thread = OwnThreads::AnyIsRunning();
    return true;
  });
  EXPECT_FALSE(had_thread);
  EXPECT_TRUE(OwnThreads::AnyIsRunning());
}

TEST(SymbolTable, FindsWhatTheLoaderFinds) {
  void* const libc = dlopen("libc.so.6", RTLD_LAZY | RTLD_NOLOAD);
  for (const char* const name : {"unshare", "syscall", "free", "no_such"}) {
    EXPECT_EQ(HiddenDefinition(name), dlsym(libc, name)) << name;
  }
  dlclose(libc);
}

}  // namespace
}  // namespace unitheap::drop_in
